"""Turn figures into files, on several cores if there are many. Only here is matplotlib loaded."""

import contextlib
import pickle
import subprocess
import sys
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor

from .charts import Chart
from .schedule_pictures import Sheet

_WORTH_A_PROCESS = 4
"""Figures. Fewer are drawn before another process has imported matplotlib."""
# Threads would share the GIL, and multiprocessing would run a user's script again.
_HELPER = f"""
import pickle, sys
sys.path[:] = pickle.load(sys.stdin.buffer)
from {__name__} import draw_all
pickle.dump(draw_all(pickle.load(sys.stdin.buffer), 1), sys.stdout.buffer)
"""


def draw_all(contents: Sequence[Chart | Sheet], cores: int) -> list[dict[str, bytes]]:
    """Each figure's files, by suffix."""
    hands = min(cores, len(contents) // _WORTH_A_PROCESS)
    if hands <= 1:
        return [_draw(content) for content in contents]
    with ThreadPoolExecutor(hands) as pool:
        others = pool.map(_draw_elsewhere, [contents[hand::hands] for hand in range(1, hands)])
        shares = [draw_all(contents[::hands], 1)]
        shares += [files or draw_all(contents[hand::hands], 1) for hand, files in enumerate(others, 1)]
    return [shares[index % hands][index // hands] for index in range(len(contents))]


def _draw(content: Chart | Sheet) -> dict[str, bytes]:
    from .canvas import export
    from .draw_chart import draw_chart
    from .draw_schedules import draw_sheet

    return export(draw_chart(content) if isinstance(content, Chart) else draw_sheet(content))


def _draw_elsewhere(contents: Sequence[Chart | Sheet]) -> list[dict[str, bytes]]:
    """Nothing if the process fails: its share is then drawn here, where an error can be seen."""
    command, data = [sys.executable, "-P", "-c", _HELPER], pickle.dumps(sys.path) + pickle.dumps(contents)
    files: list[dict[str, bytes]] = []
    with contextlib.suppress(OSError, subprocess.CalledProcessError, pickle.UnpicklingError):
        files = pickle.loads(subprocess.run(command, input=data, capture_output=True, check=True).stdout)
    return files
