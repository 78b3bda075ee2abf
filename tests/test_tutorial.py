"""Every block of docs/tutorial.md, run in order, and what the page says of the results."""

import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

PAGE = Path(__file__).parents[1] / "docs" / "tutorial.md"


def execute(page, cli):
    """The rows of each `run`, and what each other command printed."""
    tables, printed = [], []
    for language, block in re.findall(r"^```(\w*)\n(.*?)^```", page, re.MULTILINE | re.DOTALL):
        if language == "python":
            Path(re.match(r"# (\w+\.py)\n", block)[1]).write_text(block)
            continue
        assert language == "sh"
        for line in block.replace("\\\n", " ").splitlines():
            program, *words = shlex.split(line)
            if program == "." or words[:2] == ["-m", "pip"] or program == "mkdir":
                continue  # The tests have their environment and their empty folder.
            assert program == "python"
            if words[:3] == ["-m", "harness", "run"]:
                status, out, err = outcome = cli(*words[2:], "--workers", 1, "--format", "json")
                tables.append(outcome.rows() if status == 0 else None)
            elif words[:2] == ["-m", "harness"]:
                status, out, err = cli(*words[2:])
            else:
                done = subprocess.run([sys.executable, *words], capture_output=True, text=True)
                status, out, err = done.returncode, done.stdout, done.stderr
            assert status == 0, f"{line}\n{out}\n{err}"
            printed.append(out)
    return tables, "\n".join(printed)


@pytest.mark.slow
def test_the_tutorial(cli, no_report):
    (first, options, searched, rules, reread, curves), printed = execute(
        PAGE.read_text(encoding="utf-8"), cli
    )
    assert [(row["scheduler"], row["frames"]) for row in first] == [("lbp", 2000), ("heaviest-first", 2000)]
    assert first[1]["nmp"] != first[0]["nmp"]

    assert re.search(r"penalty +Light layers first.*\n +options: weight=4\.0\n +from penalty\.py", printed)
    assert options[0]["nmp"] == first[0]["nmp"]
    assert len({row["nmp"] for row in options}) == 3
    assert "4 passed, 0 failed, 0 skipped" in printed
    assert re.search(r"4 passed in", printed)

    assert searched[1]["doubt"] < searched[0]["doubt"]
    assert searched[1]["reduction"] > 5 * searched[1]["reduction_se"]
    gains = {row["decoder"]: row["gain_db"] for row in rules}
    assert gains["min-sum"] < gains["rising"] < gains["sum-product"] == 0
    assert reread[0]["nmp"] == options[1]["nmp"]
    assert re.search(rf"0\.0 +penalty +{int(options[1]['nmp'])}\.", printed)
    assert curves[-1]["scheduler"] == "penalty"
    assert curves[-1]["gain_low_db"] > 0


def test_the_plugin_pages_scheduler_that_places_its_tests(cli, no_report):
    page = PAGE.with_name("plugins.md").read_text(encoding="utf-8")
    Path("placed.py").write_text(re.search(r"```python\n(# placed.py\n.*?)```", page, re.DOTALL)[1])
    link = "--code", "nr:k=200,mcs=9", "--receiver", "srsran", "--snr", 8, "--frames", 2000
    stock, placed = cli("run", "--plugin", "placed.py", *link, "--format", "json").rows()
    assert placed["cost"] < 0.95 * stock["cost"]


def test_the_plugin_pages_dynamic_scheduler(cli, no_report):
    page = PAGE.with_name("plugins.md").read_text(encoding="utf-8")
    Path("thrifty.py").write_text(re.search(r"```python\n(# thrifty.py\n.*?)```", page, re.DOTALL)[1])
    link = "--code", "nr:k=66,n=256", "--snr", 1.5, "--frames", 1000
    _, thrifty = cli("run", "--plugin", "thrifty.py", *link, "--format", "json").rows()
    assert (thrifty["status"], thrifty["dynamic"]) == ("ok", True)
