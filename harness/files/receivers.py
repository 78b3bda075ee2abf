"""Read a receiver file, whose keys are the arguments of `Receiver`."""

from pathlib import Path
from typing import Any

from ..errors import InputError
from ..model.receiver import Receiver
from .toml import check_keys, read_toml

FORMAT = 1
_REQUIRED = {"decoder": str, "iterations": int}
_OPTIONAL = {
    "stop": str,
    "demapper": str,
    "table": str,
    "periodic": bool,
    "test_anywhere": bool,
    "latency": int,
    "test_cost": float,
    "format": int,
}


def read_receiver(*, path: Path) -> Receiver:
    """A receiver from a TOML file."""

    def interpret(keys: dict[str, Any]) -> Receiver:
        check_keys(keys, _REQUIRED | _OPTIONAL)
        if missing := [name for name in _REQUIRED if name not in keys]:
            raise InputError(f"a receiver file needs {' and '.join(missing)}")
        keys.pop("format", None)
        if "table" in keys:
            keys["table"] = path.parent / keys["table"]
        return Receiver(**keys)

    return read_toml(path, FORMAT, interpret)
