"""Name a receiver: a registered one or a file, with any of `Receiver`'s arguments as options."""

import os
import re
from typing import Any

from ..errors import unknown_name
from ..model.receiver import Receiver
from .options import convert_option, parameters

_FILE = re.compile(r"(?P<path>.*?\.toml)(?::(?P<options>.*))?", re.IGNORECASE | re.DOTALL)


def file_and_options(text: str) -> tuple[str, str] | None:
    """`fpga.toml:latency=4` in its two parts, or None if the text names no file."""
    if os.path.isfile(text):  # noqa: PTH113  # Path.is_file can raise.
        return text, ""
    match = _FILE.fullmatch(text)
    return (match["path"], match["options"] or "") if match else None


def take_overrides(texts: dict[str, str], function: Any) -> dict[str, Any]:
    """Remove the options that the receiver's own function does not take, and convert them.

    Unknown ones that follow `decoder=name:option=…` belong to that decoder.
    """
    own, arguments = parameters(function), parameters(Receiver)
    taken: dict[str, str] = {}
    for name in [name for name in texts if name not in own]:
        if name in arguments:
            taken[name] = texts.pop(name)
        elif [*taken][-1:] == ["decoder"] and ":" in taken["decoder"]:
            taken["decoder"] += f",{name}={texts.pop(name)}"
        else:
            raise unknown_name("option", name, own | arguments)
    return {name: convert_option(arguments[name], text) for name, text in taken.items()}
