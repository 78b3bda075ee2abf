"""The files that a command's flags name, as in `mine.py`, `file:path=order.txt` or `fpga.toml:latency=4`."""

import os
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any


def _texts(value: object) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, Mapping):
        yield from _texts(list(value.items()))
    elif isinstance(value, list | tuple):
        for item in value:
            yield from _texts(item)


def _paths_in(text: str) -> Iterator[str]:
    starts = [0, *(match.end() for match in re.finditer(r"=\s*", text))]
    ends = [len(text), *reversed([match.start() for match in re.finditer("[,:]", text)])]
    taken = 0
    for start in starts:
        # A bare word is more likely a name, such as the suite `paper`, even beside a folder of that name.
        parts = (text[start:end] for end in ends if end > start >= taken)
        if path := next((part for part in parts if re.search(r"[./\\]", part) and os.path.exists(part)), ""):  # noqa: PTH110  # Path.exists can raise.
            taken = start + len(path)
            yield path


def find_paths(value: object) -> list[str]:
    """The existing paths within a text, or within the texts of lists and mappings."""
    return list(dict.fromkeys(path for text in _texts(value) for path in _paths_in(text)))


def replace_paths(value: Any, paths: Mapping[str, str]) -> Any:
    """A text, or the texts of lists and mappings, with each of these paths replaced."""
    if isinstance(value, str) and paths:
        choices = "|".join(map(re.escape, sorted(paths, key=len, reverse=True)))
        return re.sub(rf"(^|=\s*)({choices})(?=$|[,:])", lambda match: match[1] + paths[match[2]], value)
    if isinstance(value, Mapping):
        return {replace_paths(key, paths): replace_paths(item, paths) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return tuple(replace_paths(item, paths) for item in value)
    return value


def relative_path(path: str | Path, start: Path = Path()) -> str:
    """The way from a folder to a path, with forward slashes, which every system reads."""
    # The last part keeps its name even if it is a link, since a suffix tells a file's format.
    return Path(os.path.relpath(Path(path).parent.resolve() / Path(path).name, start.resolve())).as_posix()


def locate(typed: str, from_folder: str, folder: Path) -> str:
    """Where a recorded command's file is now: as it was typed, or where it lay from the recorded folder.

    The current folder comes first, so that one clone's results can test another clone's plugin.
    """
    beside = relative_path(folder / from_folder)
    if beside == relative_path(typed):
        return typed
    places = (typed, beside) if from_folder.startswith("../") else (beside, typed)
    return next(filter(os.path.exists, places), typed)
