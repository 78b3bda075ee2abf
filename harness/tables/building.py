"""Build a receiver's table from any scheduler, one entry at a time, keeping each in a store."""

import dataclasses
import warnings
from functools import partial
from typing import Any, NamedTuple

from ..campaign.dispatcher import Dispatcher, Job
from ..campaign.keys import design_keys
from ..campaign.progress import Progress
from ..campaign.store import Store
from ..campaign.tasks import Context, Setback, attempt_build
from ..digest import digest
from ..errors import InputError, PluginError
from ..model.schedule import EXTRA_TESTS_MARGIN, Schedule, layer_tests
from ..model.table import PAIRS, Pair, Table, TableEntry, entry_name
from ..registry.problem import Problem, design_for, pose
from ..registry.registry import Registry
from .completing import completed
from .links import typical_code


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


def build_table(
    registry: Registry,
    store: Store,
    dispatcher: Dispatcher,
    progress: Progress,
    *,
    receiver: str,
    scheduler: str,
    **settings: Any,
) -> Table:
    bound, entries = registry.bind("scheduler", scheduler), dict[Pair, TableEntry]()

    def adopt(pair: Pair, designed: Designed) -> None:
        entries[pair] = TableEntry(designed.layers, designed.tests)
        for caveat in designed.caveats:
            warnings.warn(caveat, stacklevel=2)

    def keep(pair: Pair, key: str, result: Designed | Setback) -> None:
        if isinstance(result, Setback):
            cause = f"{entry_name(pair)}: {result.note}"
            raise PluginError(cause) if result.status == "failed" else InputError(f"{scheduler}: {cause}")
        store.add_measurement(key, result)
        adopt(pair, result)

    def collect() -> None:
        progress.show("designing", 0, 0, f"{len(entries)} of {len(PAIRS)} entries")
        dispatcher.collect()

    for pair in PAIRS:
        while not dispatcher.has_room:
            collect()
        problem = pose(registry, typical_code(registry, pair), 0, receiver=receiver, **settings)
        # The published table is left out of the key, since it may be this very output.
        unpublished = problem.receiver and dataclasses.replace(problem.receiver, table=None)
        keys = design_keys(
            dataclasses.replace(problem, receiver=unpublished),
            bound,
            registry.bind("decoder", problem.decoder),
        )
        if stored := store.measurement(key := digest("table entry", keys.own)):
            adopt(pair, Designed(*stored))
        else:
            job = Job(entry_name(pair), design_entry, problem, (scheduler,))
            dispatcher.submit(job, partial(keep, pair, key))
    while dispatcher.running:
        collect()
    has_extra_tests = any(len(entry.tests or ()) > problem.iterations for entry in entries.values())
    margin = EXTRA_TESTS_MARGIN if has_extra_tests and problem.stop_rule.reads_payload else 1
    return completed(Table(entries, {"receiver": receiver, "margin": margin}, scheduler), problem._purpose)
