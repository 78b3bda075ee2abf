"""What a run does and says while it works."""

import contextlib
import re
import sys
import threading

import numba
import pytest
from rich.file_proxy import FileProxy

import harness
from harness import hookimpl
from harness.campaign import runner, tasks
from harness.jobs import loop, progress
from harness.jobs.progress import CompilerWatch, Forecast, Progress, Status

CODE = "nr:bg=2,k=40,n=100"


def test_a_steady_rate_gives_an_estimate_that_leaves_out_earlier_work():
    forecast = Forecast()
    estimates = [forecast.seconds_left(now, 900 + now, 100 - now) for now in range(7)]
    assert estimates == [None] * 5 + [pytest.approx(95), pytest.approx(94)]


def test_an_unsteady_rate_gives_none():
    forecast = Forecast()
    assert {forecast.seconds_left(now, now**3, 1000 - now**3) for now in range(9)} == {None}


def test_compiling_is_noticed():
    watch, seen = CompilerWatch(), []

    def probe():
        raise NotImplementedError

    @numba.extending.overload(probe)
    def _():
        seen.append(watch.is_busy)
        return lambda: 1

    before = watch.is_busy
    numba.njit(lambda: probe())()
    assert (before, seen[0], watch.is_busy) == (False, True, False)
    watch.close()


def test_a_resumed_run_starts_where_it_stood(tmp_path, monkeypatch):
    harness.compare(CODE, "lbp", snr_db=3, frames=3 * 4096, out=tmp_path)
    shares = []
    monkeypatch.setattr(Progress, "show", lambda _, s: shares.append(s.done / (s.done + s.left)))
    harness.compare(CODE, "lbp", snr_db=3, frames=4 * 4096, out=tmp_path)
    assert shares[0] == 0.75


def test_decoding_starts_while_a_search_runs_and_changes_no_digit(monkeypatch):
    has_decoded, real = threading.Event(), tasks.decode_batch

    class Slow:
        @hookimpl
        def register_schedulers(self):
            return {"slow": lambda problem: has_decoded.wait(60) and problem.design("ld")}

    def decode_batch(*arguments):
        has_decoded.set()
        return real(*arguments)

    settings = {"snr_db": 3, "frames": 20_000, "workers": 2}
    expected = harness.compare(CODE, ["ld", "lbp"], **settings).nmp.tolist()
    monkeypatch.setattr(tasks, "decode_batch", decode_batch)
    assert harness.compare(CODE, ["slow", "lbp"], plugins=[Slow()], **settings).nmp.tolist() == expected


PAPER = "run", "--frames", 256, "--workers", 1, "--format", "json", "--scheduler=reverse", "--scheduler=lbp"


def test_the_papers_schedulers_are_ranked_on_stderr_before_any_other_is_begun(cli, no_report, monkeypatch):
    events, real = [], tasks.design
    monkeypatch.setattr(tasks, "design", lambda *arguments: events.append(arguments[-1]) or real(*arguments))
    result = cli(*PAPER, "--scheduler=ld")
    assert events.index("reverse") == 8
    (first_answer,) = result.err.split("So far. NMP is")[1:]
    ranked = [line.split()[0] for line in first_answer.splitlines() if re.search(r"\d%.*\d%", line)]
    assert ranked == ["ld", "lbp"]
    assert "So far" not in cli(*PAPER, "--scheduler=ld").err  # The store has the whole answer.


def test_the_bar_stays_when_the_proxy_for_stderr_is_no_terminal(monkeypatch, capsys):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setattr(FileProxy, "isatty", lambda _: False)  # As before rich 15.
    monkeypatch.setattr(progress, "_QUIET_SECONDS", 0)
    with contextlib.closing(Progress(visible=True)) as display:
        display.show(Status("decoding", done=1, left=1, detail=""))
        assert (type(sys.stderr), display.is_live) == (FileProxy, True)


def test_a_terminal_shows_a_growing_ranking_or_else_the_finished_cells(monkeypatch, capsys):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setattr(runner._Throttle, "call_if_due", lambda _, function: function())
    monkeypatch.setattr(loop, "_STATUS_SECONDS", 0)
    monkeypatch.setattr(progress, "_QUIET_SECONDS", 0)
    shown, show = [], Progress.show_results
    monkeypatch.setattr(Progress, "show_results", lambda self, text: shown.append(text) or show(self, text))
    settings = {"frames": 99, "workers": 1, "progress": True}
    table = harness.compare(CODE, ["lbp", "ld", "reverse", "lphd"], snr_db=3, **settings)
    assert f"{table.reduction[1]:.2%}" in shown[-1].partition("So far")[2]
    table = harness.compare(CODE, "lbp", snr_db=[3, 4, 5], **settings)
    first_line = " ".join(shown[-1].splitlines()[0].split())
    assert first_line == f"{CODE}, 3 dB lbp NMP {table.nmp[0]:,.0f} BLER {table.bler[0]:.1e}"
