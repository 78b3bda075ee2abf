"""The problems on which the conformance suite tries a plugin."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..model.code import Code
from ..registry.problem import Problem, pose
from ..registry.registry import Registry

ORDINARY_SNR_DB = 4.0
_ORDINARY = ("nr:bg=2,k=40,n=100", "nr:bg=1,k=88,n=120")
RECEIVER = "srsran"
_LINK = "nr:bg=2,k=80,n=200,qm=2,crc=24a"
_ODD_LINKS = {
    "a retransmission that leaves rows without parity": "nr:bg=2,k=80,n=100,rv=0,2,crc=16",
    "the same with those rows pruned": "nr:bg=2,k=80,n=100,rv=0,2,crc=16,prune=true",
}
_HAMMING = [[0, 1, 2, 4], [1, 2, 3, 5], [0, 1, 3, 6]]
_DEGREES = range(1, 41)


class Sample(NamedTuple):
    name: str
    problem: Problem


def ordinary(registry: Registry, codes: tuple[str, ...] = ()) -> Iterator[Sample]:
    for text in codes or _ORDINARY:
        yield Sample(text, Problem(registry.bind("code", text).build(), ORDINARY_SNR_DB, _registry=registry))


def odd(registry: Registry) -> Iterator[Sample]:
    def nr(options: str) -> Code:
        return registry.bind("code", f"nr:{options}").build()  # type: ignore[no-any-return]

    codes = {
        "a code without layers": Code.from_checks(_HAMMING, columns=7),
        "a single check": Code.from_checks([[0, 1, 2]], columns=3),
        "a repeated check": Code.from_checks([*_HAMMING, _HAMMING[0]], columns=7),
        "checks of degree 1 and 2, and a column in none": Code.from_checks(
            [[4], [2, 3], [1, 2, 4]], columns=5
        ),
        "a check of degree 70": Code.from_checks([np.arange(70), np.arange(60, 72)], columns=72),
        "a single layer, with nothing punctured": Code.from_shifts([[0, 1, 2]], z=3),
        "layers of one check": Code.from_shifts([[0, 0, 0, -1], [0, -1, 0, 0]], z=1),
        "a last layer cut short": nr("bg=2,k=20,n=45,prune=true"),
        "bits sent twice": nr("bg=2,k=12,n=150"),
    }
    for name, code in codes.items():
        yield Sample(name, Problem(code, ORDINARY_SNR_DB, _registry=registry))
    small = nr("bg=2,k=20,n=40")
    yield Sample("an SNR of -20 dB", Problem(small, -20, _registry=registry))
    yield Sample("an SNR of 40 dB", Problem(small, 40, _registry=registry))
    yield Sample("one iteration", Problem(small, ORDINARY_SNR_DB, iterations=1, _registry=registry))


def every_degree(registry: Registry) -> Sample:
    """For a check-node rule, which may go wrong at one degree alone."""
    columns = np.arange(sum(_DEGREES))
    code = Code.from_checks(np.split(columns, np.cumsum(_DEGREES)[:-1]), columns=len(columns))
    name = f"checks of every degree up to {max(_DEGREES)}"
    return Sample(name, Problem(code, ORDINARY_SNR_DB, _registry=registry))


def ordinary_links(registry: Registry, codes: tuple[str, ...] = ()) -> Iterator[Sample]:
    return _under_receiver(registry, {text: text for text in codes or [_LINK]})


def odd_links(registry: Registry) -> Iterator[Sample]:
    return _under_receiver(registry, _ODD_LINKS)


def _under_receiver(registry: Registry, texts: dict[str, str]) -> Iterator[Sample]:
    """Those of the codes that a real receiver takes."""
    for name, text in texts.items():
        code: Code = registry.bind("code", text).build()
        if code.crc and code.shifts is not None:
            yield Sample(
                f"{name} under the receiver {RECEIVER}",
                pose(registry, code, ORDINARY_SNR_DB, receiver=RECEIVER),
            )
