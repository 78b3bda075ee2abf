"""Open a store and workers, and run a campaign with them, as the command line and the library both do."""

import contextlib
import importlib.metadata
import platform
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from .. import __version__
from ..errors import InputError
from ..registry.entries import Bound
from ..registry.registry import Registry
from .cluster import Cluster
from .dispatcher import Dispatcher
from .progress import Progress
from .runner import Campaign
from .store import Store
from .workers import Threads, Workers


class Workplace(NamedTuple):
    store: Store
    dispatcher: Dispatcher
    progress: Progress


def provenance(command: str, seed: int) -> dict[str, Any]:
    libraries = {name: importlib.metadata.version(name) for name in ("numpy", "numba")}
    versions = {"ldpc-harness": __version__, "python": platform.python_version(), **libraries}
    return {"command": command, "seed": seed, "versions": versions}


@contextlib.contextmanager
def open_workplace(
    registry: Registry,
    plugins_used: Iterable[Bound],
    *,
    out: Path | None,
    workers: int | None,
    cluster: str | None,
    progress: bool,
) -> Iterator[Workplace]:
    """A cluster's workers must have the `plugins_used`."""
    if cluster is not None and workers is not None:
        raise InputError("give a number of workers or a cluster, not both: a cluster brings its own workers")
    with contextlib.ExitStack() as stack:
        local = stack.enter_context(contextlib.closing(Threads(registry, workers)))
        pool: Workers = local
        if cluster is not None:
            pool = Cluster(cluster, registry, plugins_used)
            stack.callback(pool.close)
        store = stack.enter_context(contextlib.closing(Store(out)))
        display = stack.enter_context(contextlib.closing(Progress(visible=progress)))
        yield Workplace(store, Dispatcher(pool, local), display)


def execute(
    campaign: Campaign,
    *,
    command: str,
    out: Path | None,
    workers: int | None,
    cluster: str | None = None,
    progress: bool = False,
    trace: bool = False,
) -> None:
    with open_workplace(
        campaign.registry, campaign.plugins_used, out=out, workers=workers, cluster=cluster, progress=progress
    ) as place:
        origin = provenance(command, campaign.request.seed)
        campaign.run(place.store, place.dispatcher, place.progress, origin, trace=trace)
