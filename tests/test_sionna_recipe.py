"""The recipe in docs/library.md gives Sionna the schedule that the file holds."""

import json
import re
from pathlib import Path

import numpy as np
import pytest

import harness

PAGE = Path(__file__).parents[1] / "docs" / "library.md"
CODE = harness.Code.from_shifts([[0, 1, 2], [2, 0, 1]], z=3)


@pytest.fixture
def rows(tmp_path):
    scope = {}
    exec(re.search(r"```python\n([^`]*def sionna_rows[^`]*)```", PAGE.read_text(encoding="utf-8"))[1], scope)

    def rows(steps, unit="checks"):
        (path := tmp_path / "order.json").write_text(
            json.dumps({"unit": unit, "step_count": len(steps), "steps": steps})
        )
        return np.asarray(scope["sionna_rows"](path, CODE)).tolist()

    return rows


def test_only_whole_layers_are_merged(rows):
    assert rows([3, 4, 5, 0, 1, 2]) == rows([1, 0], "layers") == [[3, 4, 5], [0, 1, 2]]
    assert rows([0, 3, 1, 4, 2, 5]) == [[0], [3], [1], [4], [2], [5]]


@pytest.mark.parametrize("groups", [[[0, 1, 2, 3, 4, 5]], [[0, 3], [1, 4], [2, 5]]])
def test_groups_are_kept(rows, groups):
    assert rows(groups) == groups


def test_unequal_groups_are_refused(rows):
    with pytest.raises(ValueError, match="steps of one size"):
        rows([[0, 3], 1, 2, 4, 5])
