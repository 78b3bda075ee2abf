"""Address tables as in annexes B and C of DVB-S2 (ETSI EN 302 307).

Line i serves the payload bits 360i + m. Each adds to the checks (x + mq) mod (n - k), for every address x on
the line, with q = (n - k) / 360. An accumulator follows: check j also holds the parity bits j and j - 1.
"""

import warnings
from collections.abc import Iterable

import numpy as np

from harness import Code, InputError

from .common import Array, naming
from .index_lists import Listed, read_lists
from .lines import Lines, Row

BITS_TO_A_LINE = 360
FRAME_SIZES = "64800 for DVB's normal frames and 16200 for its short ones"


def read_dvb(lines: Lines, rows: Iterable[Row], base: int, columns: int) -> Array:
    from scipy.sparse import coo_array

    table = read_lists(lines, rows, base)
    k = BITS_TO_A_LINE * len(table)
    checks = columns - k
    with naming(lines.path):
        if checks < 1 or checks % BITS_TO_A_LINE:
            raise InputError(
                f"{len(table)} lines make k = {k}, so columns must be a larger multiple of {BITS_TO_A_LINE}, "
                f"not {columns} (it is {FRAME_SIZES})"
            )
        edges = BITS_TO_A_LINE * sum(len(line.numbers) for line in table) + 2 * checks - 1
        Code.check_size(columns=columns, checks=checks, edges=edges)
    _check_addresses(lines, table, base, checks)

    addresses = np.array([address - base for line in table for address in line.numbers])
    first_bits = np.repeat(np.arange(0, k, BITS_TO_A_LINE), [len(line.numbers) for line in table])
    q, m, parity = checks // BITS_TO_A_LINE, np.arange(BITS_TO_A_LINE), np.arange(checks)
    if idle := q - len(np.unique(addresses % q)):
        cause = f"{idle * BITS_TO_A_LINE:,} checks hold no payload bit; is columns={columns} right?"
        warnings.warn(f"{lines.path}: {cause}", stacklevel=2)
    edge_checks = np.r_[((addresses[:, None] + m * q) % checks).ravel(), parity, parity[1:]]
    edge_columns = np.r_[(first_bits[:, None] + m).ravel(), k + parity, k + parity[:-1]]
    return coo_array((np.ones(edges), (edge_checks, edge_columns)), shape=(checks, columns))


def _check_addresses(lines: Lines, table: list[Listed], base: int, checks: int) -> None:
    for place, addresses in table:
        if not addresses:
            raise lines.error(place, "this line holds no address; remove it")
        if max(addresses) - base >= checks:
            raise lines.error(
                place,
                f"n - k is {checks}, so addresses run from {base} to {checks - 1 + base}; found "
                f"{max(addresses)} (check columns, and that each row of the table has a line of its own)",
            )
    is_rectangle = len({len(line.numbers) for line in table}) == 1
    if is_rectangle and sum(line.numbers[-1] == 0 for line in table) > 1:
        cause = "several lines end in 0, which is read as an address; if it only pads, write -1"
        warnings.warn(f"{lines.path}: {cause}", stacklevel=2)
