"""Suite files: a list of codes, each with its SNR."""

import math
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..files.toml import check_keys, read_toml
from ..registry.registry import Registry

FORMAT = 1
MAX_SNR_POINTS = 1000
_SETTINGS: dict[str, Any] = {
    "snr_db": object,
    "ebn0_db": object,
    "iterations": int,
    "stop": str,
    "frames": int,
    "channel": str,
    "receiver": str,
    "design_snr_db": float,
    "test_cost": float,
}
_SUITE_KEYS = {"format": int, "description": str, "case": list, **_SETTINGS}
_CASE_KEYS = {"code": str, "label": str, "printed": dict, **_SETTINGS}


@dataclass(frozen=True)
class Case:
    code: str
    label: str
    origin: str = ""
    """Where it was written, for error messages."""
    folder: Path | None = None
    snr_db: tuple[float, ...] = ()
    ebn0_db: tuple[float, ...] = ()
    iterations: int | None = None
    stop: str | None = None
    channel: str | None = None
    receiver: str | None = None
    design_snr_db: float | None = None
    test_cost: float | None = None
    frames: int | None = None
    printed: dict[str, dict[str, float]] = field(default_factory=dict)
    """Published `nmp` and `bler` by scheduler, under sum-product and this case's settings."""


def parse_levels(levels: Any) -> tuple[float, ...]:
    """Decibels from a number, a list, or text such as `3`, `1,2,3` or `-1:2:0.5`."""
    items = (
        levels.split(",") if isinstance(levels, str) else levels if hasattr(levels, "__iter__") else [levels]
    )
    values: list[float] = []
    for item in items:
        try:
            numbers = [float(part) for part in str(item).replace("−", "-").split(":")]
        except ValueError:
            numbers = []
        if len(numbers) not in (1, 3) or not all(map(math.isfinite, numbers)):
            raise InputError(
                f"an SNR is a finite number of dB, a list 1,2,3 or a range start:stop:step, not {item!r}"
            )
        first, last, step = numbers if len(numbers) == 3 else (numbers[0], numbers[0], 1)
        if step == 0 or (last - first) / step < 0:
            raise InputError(
                f"the SNR range {item} never gets from {first:g} to {last:g}; the order is start:stop:step"
            )
        if 0 < abs(last - first) < abs(step) * (1 - 1e-9):
            raise InputError(
                f"the SNR range {item} has a step larger than its span. The order is start:stop:step, "
                f"so MATLAB's {item} is {first:g}:{step:g}:{last:g} here"
            )
        if (count := (last - first) / step + 1e-9) + len(values) >= MAX_SNR_POINTS:
            raise InputError(f"more than {MAX_SNR_POINTS} SNR points were asked for")
        values += [round(first + i * step, 9) + 0.0 for i in range(int(count) + 1)]
    if not values:
        raise InputError("the list of SNRs is empty")
    return tuple(dict.fromkeys(values))


def load_suite(registry: Registry, name: str) -> list[Case]:
    """The cases of a registered suite, or of a TOML file."""
    is_file = name.partition(":")[0] not in registry.entries["suite"] and (
        Path(name).suffix or Path(name).is_file()
    )
    path: Path = Path(name) if is_file else registry.bind("suite", name).build()
    return read_toml(path, FORMAT, lambda suite: _cases(suite, path))


def _cases(suite: dict[str, Any], path: Path) -> list[Case]:
    check_keys(suite, _SUITE_KEYS)
    if not suite.get("case"):
        raise InputError("it has no [[case]]")
    cases = []
    for number, table in enumerate(suite["case"], 1):
        try:
            cases.append(_case(table, suite, f"{path}: case {number}", path.parent))
        except InputError as error:
            raise InputError(f"case {number}: {error}") from None
    return cases


def _case(table: Any, suite: dict[str, Any], origin: str, folder: Path) -> Case:
    check_keys(table, _CASE_KEYS)
    if "code" not in table:
        raise InputError("the key 'code' is missing")
    levels = "snr_db", "ebn0_db"
    inherited = [key for key in _SETTINGS if key not in levels or not table.keys() & levels]
    settings = {"label": table["code"], **{key: suite[key] for key in inherited if key in suite}, **table}
    if all(key in settings for key in levels):
        raise InputError("give snr_db or ebn0_db, not both")
    for printed in table.get("printed", {}).values():
        check_keys(printed, {"nmp": object, "bler": object})
        if not all(type(value) in (int, float) and 0 < value < math.inf for value in printed.values()):
            raise InputError(f"printed values must be positive numbers, not {printed}")
    settings |= {key: parse_levels(settings[key]) for key in levels if key in settings}
    if "receiver" in settings and settings["receiver"].lower().partition(":")[0].endswith(".toml"):
        settings["receiver"] = str(folder / settings["receiver"])
    return Case(origin=origin, folder=folder, **settings)
