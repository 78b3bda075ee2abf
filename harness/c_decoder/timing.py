"""Time the C decoder on the `link` suite, in row order and with its table."""

import contextlib
import functools
import platform
import re
import statistics
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from ..campaign.request import Request
from ..campaign.sweeps import make_sweeps
from ..errors import NotApplicable
from ..model.table import Table
from ..registry.problem import Problem, pose
from ..registry.registry import Registry
from ..report.writers import Table as TextTable
from ..simulation.frames import search_chunks
from ..tables.sources import stated_receiver
from .program import Driver, circular_buffers, differing_frames, packed_payloads, simulated_answer

FRAMES, TURNS = 256, 5


class Timing(NamedTuple):
    microseconds: float
    """The time for one block."""
    lost: int
    differing: int
    """The frames on which the build and the simulation disagree."""


class TimedPoint(NamedTuple):
    label: str
    problem: Problem
    in_row_order: Timing
    with_table: Timing


def time_link_suite(registry: Registry, driver: Driver, table: Table) -> Iterator[TimedPoint]:
    """The timings at each point of the suite, under the settings that the table was made for."""
    receiver = stated_receiver(table, table.stated_purpose)
    sweeps = make_sweeps(Request(suite="link"), registry)
    for group in (group for sweep in sweeps for group in sweep.groups):
        link = group.problem
        problem = pose(registry, link.code, link.snr_db, channel=link.channel, receiver=receiver)
        (stock,) = group.pending_cells
        yield TimedPoint(stock.cell.label, problem, *_time_point(driver, problem, table))


def _time_point(driver: Driver, problem: Problem, table: Table) -> tuple[Timing, Timing]:
    """The timings in row order and with the table.

    The two orders take turns on each chunk of frames, and the median of an order's turns counts.
    """
    stock = problem.design("lbp")
    schedules = {False: stock, True: stock}
    with contextlib.suppress(NotApplicable):  # Without an entry, the decoder keeps to row order.
        schedules[True] = problem.look_up(table)
    decode = functools.partial(
        driver.decode, problem.code, iterations=problem.iterations, uses_crc=problem.stop_rule.reads_payload
    )
    parts: dict[bool, list[Timing]] = {False: [], True: []}
    for received in search_chunks(problem, problem.check_rule, FRAMES):
        buffers = circular_buffers(problem, received)
        sent = packed_payloads(problem, received.sent, received.frames)
        turns = [{uses: decode(buffers, uses_table=uses) for uses in schedules} for _ in range(TURNS)]
        for uses_table, schedule in schedules.items():
            answer = turns[-1][uses_table]
            part = Timing(
                microseconds=1e6 * statistics.median(turn[uses_table].seconds for turn in turns) / FRAMES,
                lost=int((answer.payloads != sent).any(axis=1).sum()),
                differing=differing_frames(answer, simulated_answer(problem, schedule, received)),
            )
            parts[uses_table].append(part)
    in_row_order, with_table = (Timing(*map(sum, zip(*own, strict=True))) for own in parts.values())
    return in_row_order, with_table


def as_text_table(points: Sequence[TimedPoint]) -> TextTable:
    def figures(point: TimedPoint, timing: Timing) -> list[str]:
        gigabits = point.problem.code.k / timing.microseconds / 1e3
        return [f"{timing.microseconds:.1f}", f"{gigabits:.2f}", str(timing.lost)]

    header = ["link", "Es/N0", "rows: µs", "Gbit/s", "lost", "table: µs", "Gbit/s", "lost"]
    lines = [
        [
            point.label,
            f"{point.problem.snr_db:g}",
            *figures(point, point.in_row_order),
            *figures(point, point.with_table),
        ]
        for point in points
    ]
    speed_up = statistics.fmean(
        point.in_row_order.microseconds / point.with_table.microseconds for point in points
    )
    title = f"One core, in row order and with the table: µs a block, payload Gbit/s, blocks lost of {FRAMES}"
    return TextTable(title, header, lines, [f"With the table it is {speed_up:.2f} times as fast on average."])


def cpu_name() -> str:
    with contextlib.suppress(OSError):
        if found := re.search(r"^model name\s*: (.*)", Path("/proc/cpuinfo").read_text(), re.MULTILINE):
            return found[1]
    return platform.processor() or platform.machine()
