import dataclasses
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import binom, norm

from harness import Schedule, read_schedule
from harness.campaign.published import find_published, load_published, settings_fault
from harness.campaign.regression import errors_allowed
from harness.registry.registry import installed
from harness.simulation import frames as simulation

PUBLISHED = Path(__file__).parents[2] / "results" / "paper"
RELEASED = Path(__file__).parents[1] / "data" / "release-0.3.0" / "results"


def regress(cli, scheduler, folder=PUBLISHED):
    return cli("regress", "--published", folder, "--scheduler", scheduler, "--frames", 20_000)


def swap_in(monkeypatch, name, function):
    schedulers = installed().entries["scheduler"]
    monkeypatch.setitem(schedulers, name, dataclasses.replace(schedulers[name], function=function))


def test_it_passes_as_published(cli):
    status, out, _ = regress(cli, "ld")
    assert (status, out.splitlines()[-1]) == (0, "24 passed, 0 failed")


def test_it_fails_when_a_scheduler_breaks_ties_the_wrong_way(cli, monkeypatch):
    swap_in(
        monkeypatch,
        "ld",
        lambda problem: Schedule.periodic(np.argsort(problem.code.check_degrees, kind="stable")),
    )
    status, _, err = regress(cli, "ld")
    assert status == 1
    assert "error: ld on BG1 (512,384): NMP as published" in err
    assert "error: lbp" not in err


@pytest.mark.slow
def test_it_fails_when_a_search_does_not_search(cli, monkeypatch):
    swap_in(monkeypatch, "ssbp-ae", lambda problem: problem.design("lpld"))
    status, _, err = regress(cli, "ssbp-ae")
    assert status == 1
    assert "ssbp-ae on BG1 (512,384): NMP as published" in err
    assert "ssbp-ae on BG2 (256,64): reduction as printed" in err


def test_it_fails_when_a_scheduler_raises(cli, monkeypatch):
    swap_in(monkeypatch, "ld", lambda problem: 1 / 0)
    status, _, err = regress(cli, "ld")
    assert (status, "ZeroDivisionError" in err) == (1, True)


@pytest.mark.parametrize("factor", [0.5, 1.003])
def test_it_fails_when_messages_are_miscounted(cli, monkeypatch, factor):
    real = simulation._plan

    def miscounting(*arguments):
        plan = real(*arguments)
        return plan._replace(spent=(plan.spent * factor).astype(np.int64))

    monkeypatch.setattr(simulation, "_plan", miscounting)
    status, _, err = regress(cli, "lbp")
    assert (status, err.count("exact digits")) == (1, 4)


def test_it_fails_when_the_block_errors_differ(cli, tmp_path):
    shutil.copytree(PUBLISHED, tmp_path, dirs_exist_ok=True)
    rows = json.loads((PUBLISHED / "results.json").read_text())
    rows[0]["block_errors"] *= 2
    (tmp_path / "results.json").write_text(json.dumps(rows))
    status, _, err = regress(cli, "lbp", tmp_path)
    assert (status, err.count("error: ")) == (1, 1)
    assert "block errors as published" in err


@pytest.mark.parametrize("frames", [100, 50_000, 10**6])
@pytest.mark.parametrize(("ours", "theirs"), [(0, 0), (0, 3), (7, 0), (40, 90), (99, 30_000)])
def test_the_errors_allowed_are_the_binomial_quantiles_at_four_sigmas(frames, ours, theirs):
    split, tail = binom(ours + theirs, frames / (frames + 100_000)), norm.sf(4)
    allowed = errors_allowed(frames, {"frames": 100_000, "block_errors": theirs}, ours)
    assert allowed == (split.ppf(tail), split.isf(tail))


def test_a_released_folder_with_digits_and_a_search_still_passes(cli, monkeypatch):
    found = RELEASED / "paper" / "schedules" / "nr-bg2-k66-n256" / "ssbp-ae.json"
    swap_in(monkeypatch, "ssbp-ae", lambda problem: read_schedule(found, problem.code))
    status, out, _ = cli("regress", "--published", RELEASED / "paper", "--frames", 2000)
    assert (status, out.count("exact digits"), out.splitlines()[-1]) == (0, 3, "11 passed, 0 failed")


def test_a_released_folder_with_a_receiver_and_fresh_frames_still_passes(cli):
    status, out, _ = cli("regress", "--published", RELEASED / "link", "--frames", 128)
    assert (status, out.count("cost against lbp"), out.splitlines()[-1]) == (0, 2, "16 passed, 0 failed")


def test_every_folder_of_ours_loads():
    loaded = {folder.name: load_published(folder) for folder in find_published(PUBLISHED.parent)}
    assert loaded.keys() >= {"paper", "journal", "link", "link-aerial"}
    assert [settings_fault(published) for published in loaded.values()] == [None] * len(loaded)
