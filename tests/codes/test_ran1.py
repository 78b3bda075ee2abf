import re
import shlex
from pathlib import Path

import numpy as np
import pytest

import harness
from harness import InputError
from harness.campaign.suites import load_suite
from harness.registry.registry import installed

ROOT = Path(__file__).parents[2]


@pytest.mark.slow
def test_the_pages_command_leads_from_the_workbook_to_the_figure(cli, monkeypatch):
    """It is typed as it stands, but for one rate, two limits and a target that needs few frames."""
    page = (ROOT / "docs" / "base-graphs.md").read_text(encoding="utf-8")
    _, _, _, *words = shlex.split(re.search(r"```sh\n(.*?)```", page, re.DOTALL)[1])
    Path("tests").symlink_to(ROOT / "tests")
    monkeypatch.setattr("harness_codes.ran1._RATES", {20: "885"})
    outcome = cli(*words, "--iterations", "5,7", "--target-bler", 0.2, "--format", "json")
    points = {(row["label"], row["scheduler"], row["iterations"]): row for row in outcome.rows()}
    assert len(points) == 2 * 3 * 2
    stock, searched = (points["BG1, rate 885", name, 5] for name in ("reverse", "lowest-bler"))
    assert stock["complexity"] == 5 * 87 * 384 / 8448
    assert searched["gain_low_db"] > 0
    candidate = points["Candidate, rate 885", "reverse", 5]
    assert (candidate["baseline"], candidate["demapper"]) == (
        "label=BG1, rate 885; scheduler=reverse",
        "max-log",
    )
    assert candidate["gain_at_equal_complexity_db"] is not None
    for name in re.findall(r"`([\w/-]+\.(?:html|pdf|md|tex|csv))`", page):
        assert Path(words[-1], name).exists(), name
    tables = Path(words[-1], "tables.md").read_text(encoding="utf-8")
    assert "not endorsed by 3GPP" in tables
    assert sorted(re.search(r"BG1, rate 885 .* 5 +\| ((?:\d ){6})", tables)[1].split()) == list("012345")


def test_without_a_candidate_it_is_bg1_at_the_agreed_rates():
    codes = [harness.load_code(case.code) for case in load_suite(installed(), "ran1").cases]
    np.testing.assert_allclose([1024 * code.k / code.n for code in codes], [682.5, 797, 885, 948], atol=0.7)
    assert {(code.base_graph, code.k, code.qm) for code in codes} == {(1, 8448, 8)}


@pytest.mark.parametrize(
    ("options", "cause"), [("z=192", "needs candidate=FILE"), (f"candidate={__file__}", "its lifting size")]
)
def test_half_a_candidate_is_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        load_suite(installed(), f"ran1:{options}")


@pytest.mark.slow
def test_the_searched_order_is_one_permutation_that_loses_fewer_blocks_than_the_fixed_ones():
    code = harness.load_code("nr:bg=1,k=1100,n=1500")
    order = harness.design(code, "lowest-bler", snr_db=5, iterations=3)
    assert order.repeats
    assert sorted(order.layers(code)) == list(range(code.layers))
    problem = harness.Problem(code, 5.8, iterations=3)
    results = problem.simulate(order, problem.design("lbp"), problem.design("reverse"), frames=3000)
    searched, *fixed = (np.count_nonzero(result.bit_errors) for result in results)
    assert 0 < searched < 0.7 * min(fixed)
