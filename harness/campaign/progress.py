"""Progress on stderr: a bar on a terminal, and a line every few seconds in a log."""

import datetime
import sys
import time
from typing import Any

_QUIET_SECONDS = 0.5
_LINE_SECONDS = 4.0


class Progress:
    def __init__(self, *, visible: bool) -> None:
        self._visible = visible
        self._bar: Any = None
        self.begin("")

    def begin(self, stage: str) -> None:
        self.close()
        self._stage, self._began = stage, time.monotonic()
        self._next_line = self._began + _QUIET_SECONDS

    def show(self, done: float, left: float, detail: str) -> None:
        """`done` is the work finished in this stage, and `left` an estimate in the same unit."""
        now = time.monotonic()
        if not self._visible or now < self._next_line:
            return
        elapsed, share = now - self._began, done / (done + left or 1)
        eta = f", about {datetime.timedelta(seconds=round(elapsed * left / done))} left" if done else ""
        if not sys.stderr.isatty():
            self._next_line = now + max(_LINE_SECONDS, min(elapsed / 20, 60))
            print(f"{self._stage}: {share:.0%}{eta} ({detail})", file=sys.stderr, flush=True)
            return
        if self._bar is None:
            self._bar = _terminal_bar()
        text = f"{share:.0%}{eta} ({detail})"
        self._bar.update(self._bar.task_ids[0], description=self._stage, completed=share, text=text)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.stop()
            self._bar = None


def _terminal_bar() -> Any:
    from rich import progress
    from rich.console import Console

    columns = progress.SpinnerColumn(), "{task.description}", progress.BarColumn(20)
    detail = progress.TextColumn("{task.fields[text]}", markup=False)
    bar = progress.Progress(
        *columns, detail, console=Console(stderr=True), transient=True, redirect_stdout=False
    )
    bar.add_task("", total=1, text="")
    bar.start()
    return bar
