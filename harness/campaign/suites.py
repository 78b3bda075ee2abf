"""Suite files: a study's cases, and what it runs on them."""

import math
from collections.abc import Mapping, Sequence, Sized
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..files.text import check_keys, read_toml
from ..registry.registry import Registry
from ..store.records import Axis
from .request import Levels, Request, choose_levels, design_level, parse_baseline, parse_iterations

FORMAT = 2
_SETTINGS: dict[str, Any] = {
    "snr_db": object,
    "ebn0_db": object,
    "iterations": object,
    "stop": str,
    "frames": int,
    "channel": str,
    "receiver": str,
    "design_snr_db": object,
    "test_cost": float,
}
_SINCE_FORMAT_2 = {
    "baseline": object,
    "schedulers": list,
    "decoders": list,
    "names": dict,
    "assumptions": list,
}
_SUITE_KEYS = {"format": int, "description": str, "case": list, **_SETTINGS, **_SINCE_FORMAT_2}
_CASE_KEYS = {"code": str, "label": str, "printed": dict, "baseline": str, **_SETTINGS}
_ASSUMED = ("schedulers", "decoders", "baseline", "iterations", "stop", "receiver", "channel", "test_cost")
"""The fields of a request that can make a suite's assumptions untrue."""


@dataclass(frozen=True)
class Case:
    code: str
    label: str
    origin: str = ""
    """The file and the place in it where the case was written, for error messages."""
    folder: Path | None = None
    levels: Levels | None = None
    iterations: tuple[int, ...] | None = None
    stop: str | None = None
    channel: str | None = None
    receiver: str | None = None
    design_snr_db: float | str | None = None
    test_cost: float | None = None
    frames: int | None = None
    assumptions: Sequence[str] = ()
    baseline: str | None = None
    """The label of the case that it is compared with."""
    printed: dict[str, dict[str, float]] = field(default_factory=dict)
    """Published `nmp` and `bler` by scheduler, under sum-product and this case's settings."""


@dataclass(frozen=True)
class Suite:
    cases: Sequence[Case] = ()
    schedulers: Sequence[str] = ()
    decoders: Sequence[str] = ()
    baseline: Mapping[Axis, str] = field(default_factory=dict)
    names: Mapping[str, str] = field(default_factory=dict)

    def under(self, request: Request) -> "Suite":
        """The suite with one more assumption, if the request overrides settings that its own may speak of."""
        overridden = [name.replace("_", " ") for name in _ASSUMED if _is_given(getattr(request, name))]
        if not overridden:
            return self
        remark = (
            f"This run sets its own {' and '.join(overridden)}, so the suite's assumptions may not all hold."
        )
        cases = [replace(c, assumptions=[*c.assumptions, remark]) if c.assumptions else c for c in self.cases]
        return replace(self, cases=cases)

    def completed(self, request: Request) -> Request:
        """The request, with this suite's choices where it makes none."""
        return replace(
            request,
            everything=request.everything or (request.defaults_to_everything and not self.schedulers),
            schedulers=request.schedulers or self.schedulers,
            decoders=request.decoders or (() if request.receiver else self.decoders),
            baseline={**self.baseline, **request.baseline},
        )


def _is_given(value: object) -> bool:
    return bool(len(value)) if isinstance(value, Sized) else value is not None


def suite_of(request: Request, registry: Registry) -> Suite:
    """The suite that a request names or implies. It is empty if the request has only codes."""
    if request.codes and not request.suite:
        return Suite()
    return load_suite(registry, request.suite or ("link" if request.receiver else "paper")).under(request)


def load_suite(registry: Registry, name: str) -> Suite:
    """A registered suite, or that of a TOML file."""
    is_file = name.partition(":")[0] not in registry.entries["suite"] and (
        Path(name).suffix or Path(name).is_file()
    )
    found: Path | dict[str, Any] = Path(name) if is_file else registry.bind("suite", name).build()
    if isinstance(found, Path):
        return read_toml(found, FORMAT, lambda suite: _suite(suite, str(found), found.parent))
    try:
        return _suite(found, f"suite {name}", Path())
    except InputError as error:
        raise InputError(f"suite {name}: {error}") from None


def _suite(suite: dict[str, Any], origin: str, folder: Path) -> Suite:
    check_keys(suite, _SUITE_KEYS)
    cases = _cases(suite, origin, folder)
    if suite.get("format") == 1:
        for table in suite, *suite["case"]:
            newer = [key for key in table if key in _SINCE_FORMAT_2]
            if not isinstance(table.get("iterations", 1), int):
                newer.append("iterations")
            if newer:
                raise InputError(f"{newer[0]} = {table[newer[0]]!r} needs format = 2 at the top")
    _check_baselines(cases)
    return Suite(
        cases=cases,
        schedulers=_texts(suite, "schedulers"),
        decoders=_texts(suite, "decoders"),
        baseline=parse_baseline(suite.get("baseline", ())),
        names=suite.get("names", {}),
    )


def _texts(suite: dict[str, Any], key: str) -> list[str]:
    texts: list[str] = suite.get(key, [])
    if not all(isinstance(text, str) and text.strip() for text in texts):
        raise InputError(f"{key} must be a list of texts in quotes, not {texts!r}")
    return texts


def _check_baselines(cases: Sequence[Case]) -> None:
    """Raise InputError unless each case's baseline is one other case, which has none itself."""
    for number, case in enumerate(cases, 1):
        if case.baseline is None:
            continue
        opening = f"case {number}: its baseline {case.baseline!r}"
        others = [other for other in cases if other is not case]
        named = [other for other in others if other.label == case.baseline]
        if not named:
            labels = ", ".join(repr(other.label) for other in others) or "none"
            raise InputError(f"{opening} is not the label of another case. The others are: {labels}")
        if len(named) > 1 or any(other.label == case.label for other in others):
            raise InputError(f"{opening} and the case itself must each have a label that no other case has")
        if further := named[0].baseline:
            raise InputError(f"{opening} has a baseline of its own; compare both with {further!r}")


def _cases(suite: dict[str, Any], origin: str, folder: Path) -> list[Case]:
    if not suite.get("case"):
        raise InputError("it has no [[case]]")
    cases = []
    for number, table in enumerate(suite["case"], 1):
        try:
            cases.append(_case(table, suite, f"{origin}: case {number}", folder))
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
    settings["levels"] = choose_levels(settings.pop("snr_db", None), settings.pop("ebn0_db", None))
    settings["iterations"] = parse_iterations(settings.get("iterations"))
    settings["assumptions"] = _texts(suite, "assumptions")
    settings["design_snr_db"] = design_level(settings.get("design_snr_db"))
    if "receiver" in settings and settings["receiver"].lower().partition(":")[0].endswith(".toml"):
        settings["receiver"] = str(folder / settings["receiver"])
    return Case(origin=origin, folder=folder, **settings)
