"""What a user asked for, checked and resolved before any work begins."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from ..digest import digest
from ..errors import InputError, NotApplicable
from ..model.code import Code
from ..model.settings import whole_number
from ..registry.entries import Bound
from ..registry.problem import Problem
from ..registry.registry import Registry
from .cell import Cell
from .keys import problem_key
from .suite import Case, load_suite, parse_levels

BASELINE = "lbp"
DEFAULT_DECODER = "sum-product"
CORE_METRICS = ("nmp", "bler", "ber")
DEFAULT_FRAMES = 100_000
DEFAULT_FRAMES_WITH_ERRORS = 10_000_000
MAX_FRAMES = 10**12


@dataclass(frozen=True, kw_only=True)
class Request:
    everything: bool = False
    suite: str | None = None
    codes: Sequence[str | Code] = ()
    schedulers: Sequence[str] = ()
    decoders: Sequence[str] = ()
    metrics: Sequence[str] = ()
    snr_db: Any = None
    ebn0_db: Any = None
    iterations: int | None = None
    stop: str | None = None
    frames: int | None = None
    errors: int | None = None
    dynamic_frames: int = 1
    seed: int = 0


@dataclass(eq=False)
class Entrant:
    """A cell, with what it takes to fill it."""

    cell: Cell
    problem: Problem
    scheduler: Bound
    decoder: Bound


@dataclass(eq=False)
class Group:
    """The cells that decode the same frames."""

    problem: Problem
    frames: int
    entrants: list[Entrant] = field(default_factory=list)


def build_code(registry: Registry, case: Case) -> Code:
    try:
        code: Code = registry.bind("code", case.code, case.folder).build()
    except NotApplicable as error:
        raise InputError(f"code {case.code}: {error}") from None
    return code


def snr_minus_ebn0(code: Code) -> float:
    return 10 * math.log10(2 * code.k / code.n)


def bind_metrics(request: Request, registry: Registry) -> dict[str, Bound]:
    names = [*CORE_METRICS, *(registry.runnable("metric") if request.everything else ()), *request.metrics]
    return {text: registry.bind("metric", text) for text in names}


def make_groups(request: Request, registry: Registry) -> list[Group]:
    if request.snr_db is not None and request.ebn0_db is not None:
        raise InputError("give the SNR or Eb/N0, not both")
    for name in "frames", "errors", "dynamic_frames":
        if getattr(request, name) is not None:
            whole_number(name.replace("_", " "), getattr(request, name), 1, MAX_FRAMES)
    names = [*(registry.runnable("scheduler") if request.everything else ()), *request.schedulers]
    schedulers = [registry.bind("scheduler", text) for text in dict.fromkeys(names or [BASELINE])]
    decoders = [
        registry.bind("decoder", text) for text in dict.fromkeys(request.decoders or [DEFAULT_DECODER])
    ]
    cases: list[tuple[Case, Code | None]] = []
    if request.suite or not request.codes:
        cases += [(case, None) for case in load_suite(registry, request.suite or "paper")]
    for code in dict.fromkeys(request.codes):
        name = code if isinstance(code, str) else f"({code.n},{code.k}) {code.digest[:6]}"
        cases.append((Case(name, name), None if isinstance(code, str) else code))
    groups = []
    for case, given in cases:
        try:
            for group in _groups_of(case, given or build_code(registry, case), request, registry):
                group.entrants = [_entrant(case, group.problem, s, d) for d in decoders for s in schedulers]
                groups.append(group)
        except InputError as error:
            raise InputError(f"{case.origin}: {error}" if case.origin else error) from None
    return groups


def _groups_of(case: Case, code: Code, request: Request, registry: Registry) -> list[Group]:
    snr_db, ebn0_db = case.snr_db, case.ebn0_db
    if request.snr_db is not None:
        snr_db, ebn0_db = parse_levels(request.snr_db), ()
    elif request.ebn0_db is not None:
        snr_db, ebn0_db = (), parse_levels(request.ebn0_db)
    if not snr_db and not ebn0_db:
        raise InputError(f"code {case.code} needs an SNR: give --snr or --ebn0")
    default = DEFAULT_FRAMES_WITH_ERRORS if request.errors else DEFAULT_FRAMES
    frames = whole_number(
        "frames", request.frames or (default if case.frames is None else case.frames), 1, MAX_FRAMES
    )
    iterations = case.iterations if request.iterations is None else request.iterations
    settings: dict[str, Any] = {
        "iterations": iterations,
        "stop": request.stop or case.stop,
        "seed": request.seed,
    }
    levels = snr_db or [level + snr_minus_ebn0(code) for level in ebn0_db]
    return [Group(Problem(code, level, **settings, _registry=registry), frames) for level in levels]


def _entrant(case: Case, problem: Problem, scheduler: Bound, decoder: Bound) -> Entrant:
    code = problem.code
    ebn0_db = round(problem.snr_db - snr_minus_ebn0(code), 8) + 0.0
    same_level = (problem.snr_db,) == case.snr_db or (ebn0_db,) == case.ebn0_db
    as_printed = (problem.iterations, problem.stop, decoder.text) == (
        case.iterations,
        case.stop,
        DEFAULT_DECODER,
    )
    printed = dict(case.printed.get(scheduler.text, {})) if same_level and as_printed else {}
    if "nmp" in printed and "nmp" in case.printed.get(BASELINE, {}):
        printed["reduction"] = 1 - printed["nmp"] / case.printed[BASELINE]["nmp"]
    cell = Cell(
        label=case.label,
        code=case.code,
        scheduler=scheduler.text,
        decoder=decoder.text,
        snr_db=problem.snr_db,
        ebn0_db=ebn0_db,
        iterations=problem.iterations,
        stop=problem.stop,
        seed=problem.seed,
        k=code.k,
        n=code.n,
        z=code.z,
        checks=code.checks,
        edges=code.edges,
        code_key=code.digest,
        decoder_key=decoder.key,
        design_key=digest(problem_key(problem), scheduler.key),
        is_baseline=scheduler.entry.name == BASELINE,
        printed=printed,
    )
    return Entrant(cell, problem, scheduler, decoder)
