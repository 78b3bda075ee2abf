"""Read a schedule file for a code. A file that could mean two things is refused, never guessed at."""

import dataclasses
import hashlib
import os
import warnings
from typing import Any, Literal

import numpy as np

from ..errors import InputError, unknown_name
from ..model.code import Code
from ..model.origin import Origin
from ..model.schedule import MAX_MARGIN, MAX_UPDATES, Schedule
from ..model.settings import whole_number
from .schedule_syntax import FORMAT_VERSIONS, Step, parse
from .text import read_text

Unit = Literal["checks", "layers"]

_CHOICES: dict[str, tuple[object, ...]] = {
    "unit": ("checks", "layers"),
    "base": (0, 1),
    "repeats": (True, False),
}
SINCE_FORMAT_2 = ("tests", "receiver", "decoder", "channel", "test_cost")
_BINDING = ("format_version", "matrix_sha256", "step_count", "tests", "margin", *_CHOICES)
_DESCRIPTIVE = (
    *("comment", "generator", "code", "checks", "z", "scheduler", "options"),
    *("snr_db", "ebn0_db", "iterations", "stop", "seed"),
    *SINCE_FORMAT_2[1:],
)


def matrix_sha256(code: Code) -> str:
    """Part of the file format, so it must never change: see docs/schedule-files.md."""
    order = np.lexsort((code.edge_columns, code.edge_checks))
    pairs = np.stack([code.edge_checks[order], code.edge_columns[order]], axis=1)
    return hashlib.sha256(pairs.astype("<u4").tobytes()).hexdigest()


def read_schedule(
    path: str | os.PathLike[str],
    code: Code,
    *,
    unit: Unit | None = None,
    base: Literal[0, 1] | None = None,
    repeats: bool | None = None,
    any_code: bool = False,
) -> Schedule:
    """The schedule in a JSON or text file, or in a bare list of layer or check numbers.

    `unit`, `base` (1 if the numbers count from 1) and `repeats` say what the file leaves unsaid.
    `any_code` accepts a file that was made for another matrix.
    """
    text = read_text(path)
    try:
        fields, steps = parse(text, {name: name in _BINDING for name in _BINDING + _DESCRIPTIVE})
        _check_fields(fields, len(steps))
        if not any_code and fields.get("matrix_sha256") not in (None, matrix_sha256(code)):
            raise InputError(
                f"it was made for another code ({fields.get('code', 'not named')}); "
                "add any_code=true to use its numbers on this one"
            )
        given = {"unit": unit, "base": base, "repeats": repeats}
        settled = {name: _settle(name, fields, given[name]) for name in _CHOICES}
        schedule = _interpret(steps, code, fields.get("tests"), **settled)
        margin = whole_number("margin", fields.get("margin", 1), 1, MAX_MARGIN)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    if len(steps) == 1 < len(steps[0].numbers) and "step_count" not in fields:
        warnings.warn(
            f"{path} holds a single group, so all in it are updated at once, as in flooding; "
            "for an order, remove one pair of brackets",
            stacklevel=2,
        )
    return dataclasses.replace(schedule, margin=margin, _origin=Origin.of(code))


def _check_fields(fields: dict[str, Any], steps: int) -> None:
    version, newest = fields.get("format_version", 1), FORMAT_VERSIONS[-1]
    if version not in FORMAT_VERSIONS:
        advice = "; upgrade ldpc-harness" if isinstance(version, int) and version > newest else ""
        raise InputError(f"its format_version is {version!r} and this release reads up to {newest}{advice}")
    for name in fields:
        if name not in _BINDING + _DESCRIPTIVE:
            raise unknown_name("key", name, ("steps", *_BINDING, *_DESCRIPTIVE))
    if not steps:
        raise InputError("it holds no steps")
    if fields.get("step_count", steps) != steps:
        raise InputError(
            f"it holds {steps} steps but its step_count is {fields['step_count']!r}; "
            "if it was edited and not cut short, delete step_count"
        )
    tests = fields.get("tests", [])
    if not isinstance(tests, list) or not all(type(test) is int and 0 <= test < steps for test in tests):
        raise InputError(f"tests must list positions among its steps, from 0 to {steps - 1}")


def _settle(name: str, fields: dict[str, Any], given: object) -> Any:
    """A setting from the file or from the caller, which must not contradict each other."""
    stated = fields.get(name)
    for value in stated, given:
        if value is not None and value not in _CHOICES[name]:
            choices = " or ".join(str(choice).lower() for choice in _CHOICES[name])
            raise InputError(f"{name} must be {choices}, not {value!r}")
    if stated is not None and given is not None and stated != given:
        raise InputError(f"it says {name} is {str(stated).lower()}; leave out {name}={str(given).lower()}")
    return given if stated is None else stated


def _interpret(
    steps: list[Step],
    code: Code,
    tests: list[int] | None,
    unit: Unit | None,
    base: int | None,
    repeats: bool | None,
) -> Schedule:
    counts: dict[Unit, int] = {"checks": code.checks}
    if code.shifts is not None:
        counts["layers"] = code.layers
    used = {number for step in steps for number in step.numbers}
    unit = unit or _evident_unit(used, counts, base)
    if unit not in counts:
        raise InputError("it lists layers, and this code has none (use an nr: code or a .qc file)")
    first, last = base or 0, (base or 0) + counts[unit] - 1
    for step in steps:
        for number in step.numbers:
            if not first <= number <= last:
                counts_from_one = base is None and min(used) > 0 and max(used) == last + 1
                raise InputError(
                    f"{step.place}: {number} is not one of this code's {unit}, {first} to {last}"
                    + ("; if the list counts from 1, add base=1" if counts_from_one else "")
                )
        if len(set(step.numbers)) < len(step.numbers):
            raise InputError(f"{step.place}: a group holds the same number twice")
    if base is None and 0 not in used:
        raise InputError("it has no 0, so it could count from 0 or from 1; add base=0 or base=1")
    groups = [[number - first for number in step.numbers] for step in steps]
    sizes = [len(group) for group in groups]
    checks = np.array([number for group in groups for number in group])
    ends = np.arange(len(groups))
    if unit == "layers":
        if len(checks) * code.z > MAX_UPDATES:
            raise InputError(f"its layers make more than the limit of {MAX_UPDATES:,} check updates")
        parts = _step_sizes(groups, np.diff(code.layer_starts).tolist())
        checks, sizes = code.expand(checks), [size for part in parts for size in part]
        ends = np.cumsum([len(part) for part in parts]) - 1
    marks = None if tests is None else np.maximum(ends[tests], 0)
    return Schedule(checks, np.cumsum([0, *sizes]), repeats is None or repeats, marks)


def _step_sizes(groups: list[list[int]], layer_sizes: list[int]) -> list[list[int]]:
    """A layer on its own runs check by check; a group of layers is one step."""
    sizes = []
    for group in groups:
        checks = sum(layer_sizes[layer] for layer in group)
        sizes.append([1] * checks if len(group) == 1 or not checks else [checks])
    return sizes


def _evident_unit(used: set[int], counts: dict[Unit, int], base: int | None) -> Unit:
    """Only a list that names every check, or every layer, shows what it is and that it fits the code."""
    low, high = min(used), max(used)
    for unit, count in counts.items():
        if len(used) == count == high - low + 1 and low in (0, 1, base):
            return unit
    has = " in ".join(f"{count} {unit}" for unit, count in counts.items())
    raise InputError(
        f"it names {len(used)} different numbers from {low} to {high}, and this code has {has}; "
        f"if it is meant for this code, add {' or '.join(f'unit={unit}' for unit in counts)}"
    )
