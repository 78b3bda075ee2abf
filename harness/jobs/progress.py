"""Progress on stderr: the results so far and a bar on a terminal, and a line now and then in a log."""

import collections
import datetime
import sys
import time
from typing import Any, NamedTuple

_QUIET_SECONDS, _LINE_SECONDS, _LONGEST_GAP_SECONDS = 0.5, 10.0, 60.0
_GAP_SHARE = 0.1  # Of the time so far, between two lines of a log.
_WIDTH = 100
_LINES_BELOW_RESULTS = 3
_COMPILER_EVENTS = "numba:compile", "numba:run_pass"


class Status(NamedTuple):
    """How far a job is."""

    stage: str
    done: float
    left: float
    """An estimate, in the unit of `done`. Both are 0 while the amount of work is unknown."""
    detail: str
    is_steady: bool = True
    """Whether `done` now grows at a pace that tells the time left."""


class Forecast:
    """An estimate of the time left, given once those of the last few seconds agree on the end."""

    _SECONDS, _TOLERANCE = 5, 0.15

    def __init__(self) -> None:
        self._start: tuple[float, float] | None = None
        self._ends: collections.deque[tuple[float, float]] = collections.deque(maxlen=self._SECONDS)

    def seconds_left(self, now: float, done: float, left: float) -> float | None:
        began, done_before = self._start = self._start or (now, done)
        if done > done_before and (not self._ends or now >= self._ends[-1][0] + 1):
            self._ends.append((now, now + (now - began) * left / (done - done_before)))
        if len(ends := [end for _, end in self._ends]) < self._SECONDS:
            return None
        remaining = sum(ends) / len(ends) - now
        return remaining if max(ends) - min(ends) <= self._TOLERANCE * remaining else None


class CompilerWatch:
    """Tells whether numba is compiling. It starts to listen once something else has imported numba."""

    def __init__(self) -> None:
        self._depth = 0
        self._events: Any = None
        self._listener: Any = None

    @property
    def is_busy(self) -> bool:
        events = sys.modules.get("numba.core.event")
        # Another thread may be halfway through importing it.
        if self._events is None and events and hasattr(events, "install_listener"):
            methods = {"on_start": lambda *_: self._count(1), "on_end": lambda *_: self._count(-1)}
            self._events, self._listener = events, type("Listener", (events.Listener,), methods)()
            for kind in _COMPILER_EVENTS:
                events.register(kind, self._listener)
        return self._depth > 0

    def _count(self, step: int) -> None:
        self._depth = max(self._depth + step, 0)  # We may have begun to listen in the middle.

    def close(self) -> None:
        for kind in _COMPILER_EVENTS if self._events else ():
            self._events.unregister(kind, self._listener)
        self._events = None


class Progress:
    """The display of one job at a time."""

    def __init__(self, *, visible: bool) -> None:
        self.is_visible = visible
        # Asked once, since the bar replaces stderr with a proxy that before rich 15 is never a terminal.
        self.is_live = visible and sys.stderr.isatty()
        """Whether it is drawn on a terminal, where it can be redrawn."""
        self._began = time.monotonic()
        self._next_line = self._began + _QUIET_SECONDS
        self._live: Any = None
        self._results = ""
        self._forecast, self._compiler = Forecast(), CompilerWatch()

    def show_results(self, text: str) -> None:
        """On a terminal, the text replaces the last one above the bar. A log gets it as it is."""
        self._results = text.rstrip("\n")
        if self.is_visible and not self.is_live:
            print(text, file=sys.stderr, flush=True)

    def show(self, status: Status) -> None:
        if not self.is_visible:
            return
        now, is_compiling = time.monotonic(), self._compiler.is_busy
        if is_compiling or not status.is_steady:
            self._forecast = Forecast()  # Nothing tells how long a search or the compiler will take.
        seconds_left = self._forecast.seconds_left(now, status.done, status.left)
        if now < self._next_line:
            return
        share, text = 0.0, status.detail
        if total := status.done + status.left:
            share = status.done / total
            text = f"{int(100 * share)}% done{_time_left(seconds_left)} ({text})"
        line = _fitted(f"{'compiling' if is_compiling else status.stage}: {text}")
        if self.is_live:
            self._draw(share, line)
        else:
            gap = min(_GAP_SHARE * (now - self._began), _LONGEST_GAP_SECONDS)
            self._next_line = now + max(_LINE_SECONDS, gap)
            print(line, file=sys.stderr, flush=True)

    def _draw(self, share: float, line: str) -> None:
        from rich.console import Console, Group
        from rich.live import Live
        from rich.progress_bar import ProgressBar
        from rich.spinner import Spinner
        from rich.text import Text

        if self._live is None:
            # It is wiped at the end, when the tables take its place.
            self._live = Live(console=Console(stderr=True), transient=True, redirect_stdout=False)
            self._spinner = Spinner("dots")
            self._live.start()
        self._spinner.update(text=Text(line))
        room = max(self._live.console.height - _LINES_BELOW_RESULTS, 0)
        results = [Text(text, no_wrap=True) for text in self._results.splitlines()[:room]]
        self._live.update(Group(*results, self._spinner, ProgressBar(1, share, width=40)))

    def close(self) -> None:
        """End the display of this job. Another may follow."""
        self._compiler.close()
        self._forecast = Forecast()
        if self._live is not None:
            self._live.stop()
            self._live = None


def _time_left(seconds: float | None) -> str:
    return "" if seconds is None else f", about {datetime.timedelta(seconds=round(seconds))} left"


def _fitted(text: str) -> str:
    text = "".join(char if char.isprintable() else " " for char in text)
    return text if len(text) <= _WIDTH else text[: _WIDTH - 1] + "…"
