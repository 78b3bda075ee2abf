"""AFF3CT's quasi-cyclic format: block columns, block rows and Z, the shifts, then the blocks to send.

The last line is optional: a 1 sends a block column's Z bits, and a 0 punctures them. It cannot tell bits
that are punctured by design from those that rate matching drops.
"""

import warnings
from pathlib import Path

import numpy as np

from harness import Code

from ..sending import BitsPerSymbol, as_sent
from .common import Line, Lines, check_blocks, reduced, say_which


def qc(
    *,
    path: Path,
    transposed: bool | None = None,
    z: int | None = None,
    puncture: str | None = None,
    qm: BitsPerSymbol = 1,
) -> Code:
    """A quasi-cyclic code from a .qc file of shifts."""
    return as_sent(read_qc(Lines(path), transposed, z), puncture, qm, path)


def read_qc(lines: Lines, transposed: bool | None, given_z: int | None) -> Code:
    """The code in a .qc file. A given Z replaces the header's, and allows shifts beyond it."""
    header = lines.take("the header")
    if len(header.values) != 3 or min(header.values) < 1:
        hint = f"; for a base matrix with no header, write matrix:path={lines.path},z=Z"
        if len(header.values) == 2:
            hint = "; if this is an alist, name the file .alist"
        cause = f"expected three positive numbers: block columns, block rows and Z{hint}"
        raise lines.error(header.number, cause)
    width, height, z = header.values
    z = z if given_z is None else given_z
    with lines.at_line(header.number):
        check_blocks(width, height, z)

    rows = _rows(lines, width, height, z, may_exceed=given_z is not None)
    shifts = np.array([row.values for row in rows])
    if transposed is None and len(rows) > shifts.shape[1]:
        raise lines.error(
            header.number,
            f"{len(rows)} rows of {shifts.shape[1]} shifts may be a transposed base matrix or one with "
            f"redundant checks; {say_which(f'qc:path={lines.path},transposed')}",
        )
    shifts = shifts.T if transposed else shifts
    for layer in np.flatnonzero((shifts < 0).all(axis=1)):
        # Dropping it would renumber the layers, and a schedule would no longer fit the user's matrix.
        number = rows[0 if transposed else layer].number
        raise lines.error(number, f"block row {layer + 1} holds only -1; remove it")

    pattern = _pattern(lines, rows, shifts.shape[1])
    lines.warn_of_prose()
    if z != header.values[2]:
        warnings.warn(f"{lines.path}: z={z} replaces the header's Z = {header.values[2]}", stacklevel=2)
    with lines.at_line(header.number):
        code = Code.from_shifts(reduced(shifts, z, lines.path), z=z, sent=np.repeat(pattern.values, z))
        k = code.k
    if code.n < k:
        cause = f"the puncturing line sends {code.n} bits, fewer than k = {k} (1 sends a block, 0 does not)"
        raise lines.error(pattern.number, cause)
    return code


def _rows(lines: Lines, width: int, height: int, z: int, *, may_exceed: bool) -> list[Line]:
    rows = [lines.take("the first row of shifts")]
    if len(rows[0].values) == height:
        width, height = height, width  # Some headers give the rows first. The lines' length settles it.
    while True:
        number, shifts = rows[-1]
        if len(shifts) != width:
            raise lines.error(number, f"expected {width} shifts, found {len(shifts)}")
        allowed = f"with Z = {z} a shift is from 0 to {z - 1}, or -1"
        if min(shifts) < -1:
            raise lines.error(number, f"{allowed}; found {min(shifts)}")
        # Standards fit one table to several Z by remainder or by scaling, and a file does not say which.
        if max(shifts) >= z and not may_exceed:
            way_out = f"to take shifts mod {z}, write qc:path={lines.path},z={z}"
            raise lines.error(number, f"{allowed}; found {max(shifts)} ({way_out})")
        if len(rows) == height:
            return rows
        rows.append(lines.take(f"row {len(rows) + 1} of the {height} rows of shifts"))


def _pattern(lines: Lines, rows: list[Line], blocks: int) -> Line:
    """The puncturing line, or one that sends everything."""
    pattern = next(lines, None)
    if pattern is None:
        if _ends_like_a_pattern(rows):
            cause = (
                "this reads as a puncturing line, so a row is missing; if it is a row, close the gap above it"
            )
            raise lines.error(rows[-1].number, cause)
        return Line(rows[-1].number, [1] * blocks)
    if len(pattern.values) != blocks or set(pattern.values) not in ({1}, {0, 1}):
        raise lines.error(
            pattern.number,
            f"after the {len(rows)} rows of shifts only a puncturing line may follow: "
            f"{blocks} zeros and ones, with 1 for each block that is sent",
        )
    for extra in lines:
        raise lines.error(extra.number, "numbers follow the puncturing line; remove them")
    return pattern


def _ends_like_a_pattern(rows: list[Line]) -> bool:
    """Whether the last row looks like a puncturing line: zeros and ones, set apart from adjacent rows."""
    gaps = np.diff([row.number for row in rows])
    return len(gaps) > 1 and gaps[:-1].max() == 1 < gaps[-1] and set(rows[-1].values) in ({1}, {0, 1})
