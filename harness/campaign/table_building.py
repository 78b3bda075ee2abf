"""Build a receiver's table from any scheduler, one entry at a time, keeping each in a store."""

import dataclasses
from functools import partial
from typing import Any

import numpy as np

from ..digest import digest
from ..errors import InputError, PluginError
from ..files.tables import PAIRS, Entries, TableEntry
from ..model.schedule import Schedule, layer_tests
from ..registry.problem import Problem, design_for, pose
from ..registry.registry import Registry
from .dispatcher import Dispatcher, Job
from .keys import design_keys
from .progress import Progress
from .store import Store
from .tasks import Context, Setback, attempt_build

_LIFTING_SIZE = 256


def typical_link(graph: int, rows: int) -> str:
    """A large block without fillers, at a modulation that is usual for its rate."""
    k = (22 if graph == 1 else 10) * _LIFTING_SIZE
    n = k + (rows - 2) * _LIFTING_SIZE
    qm = 2 if k / n < 0.4 else 4 if k / n < 0.6 else 6
    return f"nr:bg={graph},k={k},n={n - n % qm},qm={qm},crc=24b"


def design_entry(context: Context, problem: Problem, scheduler: str) -> TableEntry | Setback:
    """Designed at the link's edge, and written out as far as the budget reaches."""
    from ..search import edge_snr

    def entry() -> TableEntry:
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
        if link.stop != "crc":
            return TableEntry(layers.tolist(), None)
        if (tests := layer_tests(run, code, layers)) is None:
            iterations = np.cumsum(run.costs(code))[code.z - 1 :: code.z] // (2 * code.edges)
            tests = np.flatnonzero(np.diff(iterations, prepend=0)).tolist()
        return TableEntry(layers.tolist(), sorted({*tests, len(layers) - 1}))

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
) -> Entries:
    bound, entries = registry.bind("scheduler", scheduler), Entries()

    def keep(pair: tuple[int, int], key: str, result: TableEntry | Setback) -> None:
        if isinstance(result, Setback):
            cause = f"base graph {pair[0]} with {pair[1]} rows: {result.note}"
            raise PluginError(cause) if result.status == "failed" else InputError(f"{scheduler}: {cause}")
        store.add_measurement(key, result)
        entries[pair] = result

    def collect() -> None:
        progress.show("designing", 0, 0, f"{len(entries)} of {len(PAIRS)} entries")
        dispatcher.collect()

    for pair in PAIRS:
        while not dispatcher.has_room:
            collect()
        code = registry.bind("code", typical_link(*pair)).build()
        problem = pose(registry, code, 0, receiver=receiver, **settings)
        # The published table is left out of the key, since it may be this very output.
        unpublished = problem.receiver and dataclasses.replace(problem.receiver, table=None)
        keys = design_keys(
            dataclasses.replace(problem, receiver=unpublished),
            bound,
            registry.bind("decoder", problem.decoder),
        )
        if stored := store.measurement(key := digest("table entry", keys.own)):
            entries[pair] = TableEntry(*stored)
        else:
            job = Job(f"base graph {pair[0]}, {pair[1]} rows", design_entry, problem, (scheduler,))
            dispatcher.submit(job, partial(keep, pair, key))
    while dispatcher.running:
        collect()
    return {pair: entries[pair] for pair in PAIRS}
