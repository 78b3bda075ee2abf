"""The mark of the tests that `tox` leaves to `tox -e slow`."""

import pytest


def slow(*values):
    """One case of a parametrised test, marked as slow."""
    return pytest.param(*values, marks=pytest.mark.slow)
