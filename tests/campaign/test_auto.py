"""`--snr auto` and margins from the edge, with a real decoder."""

import numpy as np
import pandas as pd
import pytest

import harness
from harness.campaign import placing, tasks, waterfall
from harness.campaign.request import Levels, choose_levels

CODE = "nr:k=100,n=200"
BOTH = ["lbp", "ld"]
QUICK = {"snr_db": "auto", "target_bler": 0.1}


@pytest.fixture(scope="module")
def auto():
    return harness.compare(CODE, BOTH, **QUICK)


@pytest.mark.slow
def test_it_agrees_with_a_fine_sweep_on_other_frames(auto):
    assert (auto.snr_at_target_high_db - auto.snr_at_target_db).max() <= 0.05
    assert (auto.snr_at_target_db - auto.snr_at_target_low_db).max() <= 0.05
    for name, found in auto.groupby("scheduler").snr_at_target_db.first().items():
        around = [found - 0.1, found, found + 0.1]
        fine = harness.compare(CODE, name, snr_db=around, target_bler=0.1, frames=60_000, seed=1)
        assert fine.snr_at_target_db[0] == pytest.approx(found, abs=0.05)


def test_all_schedulers_share_the_snrs_in_rising_order(auto):
    snrs = [list(rows.snr_db) for _, rows in auto.groupby("scheduler")]
    assert snrs[0] == snrs[1] == sorted(set(auto.snr_db))
    assert set(auto.status) == {"ok"}


def test_its_cells_are_ordinary_ones(auto):
    row = auto.loc[auto.frames.idxmax()]
    (plain,) = harness.compare(CODE, row.scheduler, snr_db=row.snr_db, frames=int(row.frames)).itertuples()
    assert (plain.nmp, plain.block_errors) == (row.nmp, row.block_errors)


def test_workers_and_a_fuller_store_change_nothing_and_the_seed_does(auto, tmp_path):
    harness.compare(CODE, "ld", snr_db=set(auto.snr_db), frames=40_960, out=tmp_path)
    pd.testing.assert_frame_equal(harness.compare(CODE, BOTH, **QUICK, workers=3, out=tmp_path), auto)
    assert harness.compare(CODE, BOTH, **QUICK, seed=1).snr_at_target_db[0] != auto.snr_at_target_db[0]


def test_an_interrupted_sweep_resumes_and_a_finished_one_does_nothing(auto, tmp_path, monkeypatch, decoded):
    real, calls = tasks.decode_batch, []

    def interrupt_the_fourth(*arguments):
        calls.append(None)
        if len(calls) >= 4:
            raise KeyboardInterrupt
        return real(*arguments)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):  # noqa: PT012
        patch.setattr(tasks, "decode_batch", interrupt_the_fourth)
        harness.compare(CODE, BOTH, **QUICK, workers=1, out=tmp_path)
    before = decoded()
    monkeypatch.delattr("harness.search.trials.edge_snr")
    pd.testing.assert_frame_equal(harness.compare(CODE, BOTH, **QUICK, out=tmp_path), auto)
    assert 0 < before == auto.frames.sum() - decoded()
    pd.testing.assert_frame_equal(harness.compare(CODE, BOTH, **QUICK, out=tmp_path), auto)
    assert decoded() == 0


def test_running_out_of_frames_is_said_with_the_way_out():
    with pytest.warns(
        UserWarning, match=r"lbp on .* not known to ±0.05 dB: the limit of 500 frames .* --frames"
    ):
        assert harness.compare(CODE, "lbp", snr_db="auto", frames=500).frames.max() == 500


def test_a_skipped_scheduler_does_not_hold_up_the_others():
    rows = harness.compare(CODE, ["lbp", "table"], **QUICK).groupby("scheduler").first()
    assert (rows.status["table"], np.isfinite(rows.snr_at_target_db["lbp"])) == ("skipped", True)


def test_in_ebn0_the_points_are_round_and_the_crossing_is_given_so_too():
    rows = harness.compare("nr:k=100,n=300", "lbp", ebn0_db="auto", target_bler=0.1)
    assert np.allclose(rows.ebn0_db * 20, np.round(rows.ebn0_db * 20))
    for end in "", "_low", "_high":
        shift = rows[f"ebn0_at_target{end}_db"] - rows[f"snr_at_target{end}_db"]
        assert np.allclose(shift, 10 * np.log10(3 / 2))


def test_margins_count_from_where_row_order_loses_a_tenth():
    rows = harness.compare(CODE, "lbp", snr_db="edge+0,1,3,6", design_snr_db="edge", frames=4000)
    assert np.allclose(rows.snr_db - rows.snr_db[0], [0, 1, 3, 6])
    assert 0.06 < rows.bler[0] < 0.15
    assert set(rows.design_snr_db) == {rows.snr_db[0]}


def test_the_edge_is_that_of_the_runs_own_settings():
    def edge(**settings):
        return harness.compare(CODE, "lbp", snr_db="edge", frames=1, **settings).snr_db[0]

    assert edge(iterations=2) > edge() + 0.5
    assert edge(decoders="min-sum:scale=0.3") > edge() + 0.5


def test_a_suite_mixes_all_kinds(tmp_path):
    levels = ['snr_db = "auto"', 'ebn0_db = ["edge", "edge+2"]', 'snr_db = 3\ndesign_snr_db = "edge"']
    cases = [f'[[case]]\nlabel = "{n}"\ncode = "{CODE}"\n{level}\n' for n, level in enumerate(levels)]
    (tmp_path / "s.toml").write_text("frames = 50_000\n" + "".join(cases))
    rows = harness.compare(suite=tmp_path / "s.toml", schedulers="lbp", target_bler=0.1)
    swept, margins, listed = (part for _, part in rows.groupby("label"))
    assert swept.snr_at_target_db.iloc[0] == pytest.approx(margins.snr_db.iloc[0], abs=0.2)
    assert (listed.snr_db.item(), listed.design_snr_db.item()) == (3, margins.snr_db.iloc[0])


def test_schedule_takes_one_margin_but_no_sweep(cli):
    flags = "schedule", "--code", CODE, "--scheduler", "ld", "--snr"
    snr_db = harness.compare(CODE, "lbp", snr_db="edge+1", frames=1).snr_db[0]
    assert cli(*flags, "edge+1").out == cli(*flags, snr_db).out != ""
    for sweep in "auto", "edge+0,1":
        outcome = cli(*flags, sweep)
        assert (outcome.status, "designed for one SNR" in outcome.err) == (2, True)


def test_a_link_without_an_edge_is_refused():
    with pytest.raises(harness.InputError, match="has no edge"), pytest.warns(match="even without noise"):
        harness.compare("nr:k=100,n=200,rv=1", "lbp", snr_db="auto")


def test_a_fault_in_the_search_for_the_edge_is_named(cli, monkeypatch):
    monkeypatch.setattr("harness.search.trials.edge_snr", lambda _: 1 / 0)
    outcome = cli("run", "--code", CODE, "--snr", "auto")
    assert (outcome.status, outcome.out) == (1, "")
    assert f"cannot find the edge of {CODE}" in outcome.err


@pytest.mark.parametrize(
    ("given", "margins"),
    [
        ("edge", (0,)),
        (" Edge + 0, 1.5", (0, 1.5)),
        ("edge-1,0,2", (-1, 0, 2)),
        ("edge−1:1:1", (-1, 0, 1)),
        ("edge,edge+3", (0, 3)),
        (["edge-1", "edge+1"], (-1, 1)),
    ],
)
def test_ways_to_write_margins(given, margins):
    assert choose_levels(given, None) == Levels("margins", margins)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"snr_db": "edge,3"}, "cannot tell whether '3'"),
        ({"snr_db": "3,edge+1"}, "cannot tell whether '3'"),
        ({"snr_db": ["edge+1", 3]}, "cannot tell whether '3'"),
        ({"snr_db": "edge+"}, "cannot tell"),
        ({"snr_db": "edge+nan"}, "finite number"),
        ({"snr_db": "edge+500"}, "within ±100 dB"),
        ({"snr_db": "auto,3"}, "cannot stand in a list"),
        ({"snr_db": "automatic"}, "There are also auto"),
        ({"snr_db": "auto", "target_bler": 0.8}, "at most 0.5"),
        ({"snr_db": "auto", "target_bler": 0}, "above 0"),
        ({"snr_db": "auto", "design_snr_db": "auto"}, "a number of dB or the word edge"),
        ({"snr_db": "auto", "design_snr_db": 1000}, "within ±300 dB"),
    ],
)
def test_mistakes_are_refused_before_any_search(settings, cause, monkeypatch):
    monkeypatch.delattr("harness.search.trials.edge_snr")
    with pytest.raises(harness.InputError, match=cause):
        harness.compare(CODE, "lbp", **settings)


def test_only_a_sweep_that_an_older_release_began_keeps_its_depths(tmp_path, monkeypatch):
    asked = []
    monkeypatch.setattr(waterfall, "_frames_for_depth", lambda *_: asked.append(True) or {})
    with monkeypatch.context() as older:
        older.setattr(placing, "_EVENS_DEPTHS", "unknown")
        harness.compare(CODE, BOTH, **QUICK, out=tmp_path)
    asked.clear()
    harness.compare(CODE, BOTH, **QUICK, out=tmp_path)
    assert not asked
    harness.compare(CODE, BOTH, **QUICK)
    assert asked
