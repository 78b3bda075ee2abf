import pytest
from ldpc_example import channels, codes, decoders, metrics, schedulers

from harness.testing import conformance_cases

CASES = [
    case for plugin in (schedulers, metrics, decoders, codes, channels) for case in conformance_cases(plugin)
]


@pytest.mark.parametrize("case", CASES, ids=str)
def test_conformance(case):
    case.run()
