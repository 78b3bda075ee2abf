"""Tell from an exception's traceback whose fault it is, and where."""

import re
import traceback
from pathlib import Path

from ..errors import describe
from ..fingerprint import LIBRARIES

_VALIDATORS = (
    "harness.model.channel",
    "harness.model.code",
    "harness.model.schedule",
    "harness.model.dynamic",
    "harness.density",
    "harness.search",
)


def _frames(error: BaseException) -> list[tuple[str, str, int]]:
    """The module, file and line of each call, innermost last."""
    return [
        (str(frame.f_globals.get("__name__")), frame.f_code.co_filename, line)
        for frame, line in traceback.walk_tb(error.__traceback__)
    ]


def explain(error: BaseException) -> str:
    """One line on an exception, with the last line of a plugin that it passed through."""
    if type(error).__module__.startswith("numba"):
        return _compile_error(str(error))
    theirs = [
        f" ({Path(file).name}, line {line})"
        for module, file, line in _frames(error)
        if module.partition(".")[0] not in {"harness", "pluggy", *LIBRARIES}
    ]
    return describe(error) + (theirs[-1] if theirs else "")


def _compile_error(report: str) -> str:
    """numba's report runs to pages. Its cause comes first, and its first file is the innermost."""
    text = re.sub(r"\x1b\[[0-9;]*m|Failed in nopython mode pipeline.*", "", report)
    cause = " ".join(re.split(r"There are \d+ candidate|During:|File \"", text)[0].replace(">>>", "").split())
    place = re.search(r'File "(.+?)", line (\d+)', text)
    return f"it does not compile: {cause[:300]}" + (
        f" ({Path(place[1]).name}, line {place[2]})" if place else ""
    )


def is_invalid_value(error: BaseException) -> bool:
    """Whether one of our types refused what a plugin gave it, as opposed to the plugin refusing its input."""
    return _frames(error)[-1][0].startswith(_VALIDATORS)
