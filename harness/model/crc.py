"""The CRCs of 3GPP TS 38.212, section 5.1, as linear maps."""

import functools

import numpy as np
from numpy.typing import NDArray

POLYNOMIALS = {"16": 0x11021, "24a": 0x1864CFB, "24b": 0x1800063}


def crc_length(crc: str) -> int:
    return POLYNOMIALS[crc].bit_length() - 1


@functools.lru_cache(64)
def remainders(crc: str, bits: int) -> NDArray[np.uint32]:
    """What each bit of a block adds to its remainder. A block passes if those of its ones XOR to zero."""
    polynomial, length, powers = POLYNOMIALS[crc], crc_length(crc), [1]
    for _ in range(bits - 1):
        power = powers[-1] << 1
        powers.append(power ^ polynomial if power >> length else power)
    return np.frombuffer(np.array(powers[::-1], np.uint32).tobytes(), np.uint32)
