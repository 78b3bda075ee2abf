"""From a file's numbers to a code. Errors here name no file: the readers add the place."""

import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray

from harness import Code, InputError

MAX_BLOCKS = 4_000_000


def check_blocks(width: int, height: int, z: int) -> None:
    if z < 1:
        raise InputError(f"z must be at least 1, not {z}")
    Code.check_size(columns=width * z, checks=height * z)
    if (blocks := width * height) > MAX_BLOCKS:
        raise InputError(f"the base matrix has {blocks:,} blocks; the limit is {MAX_BLOCKS:,} (use an alist)")


def reduced(shifts: NDArray[np.int64], z: int, path: Path) -> NDArray[np.int64]:
    if shifts.max() >= z:
        warnings.warn(
            f"{path}: shifts of up to {shifts.max()} are taken mod {z}; "
            "if your standard scales them instead, as WiMAX mostly does, scale them in the file",
            stacklevel=2,
        )
    return np.where(shifts < 0, -1, shifts % z)


def transpose_of_tall(columns: Sequence[ArrayLike], checks: int, option: str) -> Code:
    """The code whose checks are the columns of a tall matrix, if nothing else can be meant."""
    code = Code.from_checks((column for column in columns if np.size(column)), columns=checks)
    rank = code.columns - code.k
    # At full rank, the matrix as written has no codeword but zero.
    if rank < len(columns):
        raise InputError(
            f"{checks} checks on {len(columns)} columns may be a transposed matrix (k = {code.k}) "
            f"or one with redundant checks (k = {len(columns) - rank}); {say_which(option)}"
        )
    return code


def say_which(option: str) -> str:
    """The way out of a doubtful orientation, for a code written up to the option's name."""
    return f"say which with {option}=true or {option.rpartition(',')[2]}=false"
