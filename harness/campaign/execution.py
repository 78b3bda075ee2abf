"""Run a campaign with its store and workers, as the command line and the library both do."""

import contextlib
import importlib.metadata
import platform
from pathlib import Path
from typing import Any

from .. import __version__
from ..errors import InputError
from .cluster import Cluster
from .dispatcher import Dispatcher
from .progress import Progress
from .runner import Campaign
from .store import Store
from .workers import Threads, Workers


def provenance(command: str, seed: int) -> dict[str, Any]:
    libraries = {name: importlib.metadata.version(name) for name in ("numpy", "numba")}
    versions = {"ldpc-harness": __version__, "python": platform.python_version(), **libraries}
    return {"command": command, "seed": seed, "versions": versions}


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
    if cluster is not None and workers is not None:
        raise InputError("give a number of workers or a cluster, not both: a cluster brings its own workers")
    with contextlib.ExitStack() as stack:
        local = stack.enter_context(contextlib.closing(Threads(campaign.registry, workers)))
        pool: Workers = local
        if cluster is not None:
            pool = Cluster(cluster, campaign.registry, campaign.plugins_used)
            stack.callback(pool.close)
        store = stack.enter_context(contextlib.closing(Store(out)))
        display = stack.enter_context(contextlib.closing(Progress(visible=progress)))
        campaign.run(
            store, Dispatcher(pool, local), display, provenance(command, campaign.request.seed), trace=trace
        )
