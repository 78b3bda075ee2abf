"""Build a receiver's table from any scheduler, one entry at a time, keeping each in a store."""

import dataclasses
import warnings
from collections.abc import Iterable
from typing import NamedTuple

from ..campaign.dispatcher import Job
from ..campaign.keys import design_keys
from ..campaign.tasks import Context, Setback, attempt, attempt_build
from ..campaign.workplace import Workplace
from ..digest import digest
from ..errors import InputError, PluginError
from ..model.receiver import Receiver
from ..model.schedule import EXTRA_TESTS_MARGIN, Schedule, layer_tests
from ..model.stop_rules import StopRule, stop_rule
from ..model.table import Pair, Table, TableEntry, entry_name
from ..registry.entries import Bound
from ..registry.problem import Problem, design_for, pose
from ..registry.registry import Registry
from .check_links import DESIGN
from .entry_jobs import StoredJob, run_entries
from .links import typical_code
from .safeguard import safe_entry
from .status import CHECK_VERSION


class Designed(NamedTuple):
    """An entry as it is stored."""

    layers: list[int]
    tests: list[int] | None
    caveats: tuple[str, ...] = ()


def design_entry(context: Context, problem: Problem, scheduler: str) -> Designed | Setback:
    """Designed at the link's edge, and written out as far as the budget reaches."""
    from ..search import edge_snr

    def entry() -> Designed:
        link, code = problem._afresh(_registry=context.registry), problem.code
        link = dataclasses.replace(link, snr_db=edge_snr(link))
        schedule = design_for(link, context.registry.bind("scheduler", scheduler))
        assert isinstance(schedule, Schedule)
        run = schedule.unroll(code, link.budget)
        whole = len(run) // code.z * code.z
        run = Schedule.sequence(
            run.checks[:whole], tests=None if run.tests is None else run.tests[run.tests < whole]
        )
        layers = run.layers(code, any_row_order=True)
        assert layers is not None
        return Designed(layers.tolist(), layer_tests(run, code, layers), schedule._origin.caveats)

    return attempt_build(entry)


def design_safe_entry(context: Context, problem: Problem, scheduler: str) -> Designed | Setback:
    """The same, made safe for the margin that its table will have."""
    designed = design_entry(context, problem, scheduler)
    if isinstance(designed, Setback):
        return designed
    pair, settings = (
        (problem.code.base_graph, problem.code.layers),
        problem._afresh(_registry=context.registry),
    )
    margin = _margin(problem.stop_rule, has_extra_tests=problem.test_anywhere)
    entry = TableEntry(designed.layers, designed.tests)
    safe = attempt(f"decoder {problem.decoder}", safe_entry, settings, pair, entry, margin)
    return safe if isinstance(safe, Setback) else designed._replace(layers=safe.layers, tests=safe.tests)


def _margin(rule: StopRule, *, has_extra_tests: bool) -> int:
    return EXTRA_TESTS_MARGIN if has_extra_tests and rule.reads_payload else 1


def build_table(
    registry: Registry,
    place: Workplace,
    receiver: Receiver,
    scheduler: Bound,
    pairs: Iterable[Pair],
    seed: int,
    *,
    made_safe: bool = False,
) -> Table:
    """The scheduler's entries, or with `made_safe` their safe variants. The only field is the margin."""
    decoder = registry.bind("decoder", receiver.decoder)

    def plan(pair: Pair) -> StoredJob:
        problem = pose(registry, typical_code(registry, pair), 0, receiver=receiver, seed=seed)
        # The receiver's table may be this very output, so it is in the key only if it is read.
        keyed = (
            receiver if scheduler.entry.reads_receivers_table else dataclasses.replace(receiver, table=None)
        )
        keys = design_keys(dataclasses.replace(problem, receiver=keyed), scheduler, decoder)
        needs_files = scheduler.reads_files or decoder.reads_files
        task = design_safe_entry if made_safe else design_entry
        method = (CHECK_VERSION, DESIGN) if made_safe else ()
        job = Job(entry_name(pair), task, problem, (scheduler.text,), needs_files)
        return StoredJob(digest("table entry", keys.own, *method), job)

    entries = dict[Pair, TableEntry]()
    for pair, result in run_entries(place, "designing", pairs, plan):
        if isinstance(result, Setback):
            cause = f"{entry_name(pair)}: {result.note}"
            raise (
                PluginError(cause) if result.status == "failed" else InputError(f"{scheduler.text}: {cause}")
            )
        designed = Designed(*result)
        entries[pair] = TableEntry(designed.layers, designed.tests)
        for caveat in designed.caveats:
            warnings.warn(caveat, stacklevel=2)
    has_extra_tests = any(len(entry.tests or ()) > receiver.iterations for entry in entries.values())
    margin = _margin(stop_rule(receiver.stop), has_extra_tests=has_extra_tests)
    return Table(entries, {"margin": margin}, scheduler.text)
