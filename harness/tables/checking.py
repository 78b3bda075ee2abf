"""Measure each entry of a table against the stock receiver, keeping the results in a store."""

import dataclasses
from typing import NamedTuple

from ..campaign.dispatcher import Job
from ..campaign.keys import RESULTS_VERSION
from ..campaign.tasks import Setback
from ..campaign.workplace import Workplace
from ..digest import digest
from ..errors import PluginError
from ..model.receiver import Receiver
from ..model.table import PAIRS, Pair, Table, entry_name
from ..registry.problem import pose
from ..registry.registry import Registry
from .check_links import Depth, Link, check_links
from .completing import flawed_entries, with_row_order
from .entry_jobs import StoredJob, run_entries
from .evidence import Point
from .links import typical_code
from .measuring import Assignment, Measured, measure_entry
from .status import CHECK_VERSION

_STAND_IN_LIFTING_SIZE = 8


class LinkResult(NamedTuple):
    pair: Pair
    link: Link
    edge_db: float | None
    points: list[Point]
    closer: list[Point]

    @property
    def frames(self) -> int:
        """All that were decoded, the closer looks included."""
        return sum({point.above_edge_db: point.frames for point in self.points + self.closer}.values())


@dataclasses.dataclass(frozen=True)
class Check:
    receiver: Receiver
    depth: Depth
    results: list[LinkResult]
    flaws: dict[Pair, str]
    """The entries that were not decoded, since the receiver must not follow them, and why."""
    in_row_order: list[Pair]
    """The entries that do just what stock does."""
    missing: list[Pair]
    """Of all 82, those that the table lacks."""
    left_out: list[Pair]
    """Those that it has, and that were not asked for."""


def check_table(
    registry: Registry,
    place: Workplace,
    receiver: Receiver,
    table: Table,
    *,
    pairs: list[Pair],
    depth: Depth,
    seed: int,
) -> Check:
    """The table states its purpose, which need not be the receiver's."""
    made_for, decoder = table.stated_purpose, registry.bind("decoder", receiver.decoder)
    demanded = made_for._replace(periodic=made_for.periodic or receiver.periodic)
    flaws = {pair: flaw for pair, flaw in flawed_entries(table, demanded).items() if pair in pairs}
    # No receiver is named, since a worker would look for its file.
    fields = made_for._asdict() | {"margin": table.margin}
    stand_in = typical_code(registry, PAIRS[0], _STAND_IN_LIFTING_SIZE)
    settings = pose(registry, stand_in, 0, receiver=receiver, seed=seed)
    method = RESULTS_VERSION, CHECK_VERSION, depth, seed
    judged_by = decoder.key, receiver._purpose._replace(decoder=None), receiver.demapper

    def plan(pair: Pair) -> StoredJob:
        links = check_links(pair, depth, settings.stop_rule)
        assignment = Assignment(Table({pair: table[pair]}, fields, table.name), links, depth)
        job = Job(entry_name(pair), measure_entry, settings, (assignment,), decoder.reads_files)
        return StoredJob(digest("table check", method, judged_by, fields, table[pair], links), job)

    results, sound = [], [pair for pair in pairs if pair in table and pair not in flaws]
    for pair, result in run_entries(place, "checking", sound, plan):
        if not isinstance(result, Setback):
            for link, measured in zip(
                check_links(pair, depth, settings.stop_rule), map(Measured.from_stored, result), strict=True
            ):
                results.append(LinkResult(pair, link, *measured))
        elif result.status == "skipped":
            flaws[pair] = f"the entry for {entry_name(pair)} cannot be checked on {result.note}"
        else:
            raise PluginError(f"{entry_name(pair)}: {result.note}")
    stock = with_row_order(table, sound)
    return Check(
        receiver,
        depth,
        results=sorted(results, key=lambda result: result.pair),
        flaws=dict(sorted(flaws.items())),
        in_row_order=[pair for pair in sound if table[pair] == stock[pair]],
        missing=[pair for pair in PAIRS if pair not in table],
        left_out=[pair for pair in table if pair not in pairs],
    )
