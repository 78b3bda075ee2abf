import json

import pytest
from matrix_files import dense, read, short

from harness import InputError
from harness_codes.formats import json_object

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

ROWS = [[1, 1, 0, 1], [0, 1, 1, 1]]


@pytest.mark.parametrize(
    "content",
    [
        '{"H": @}',
        '{"source": "https://example.org/h", "H": @}',
        '{"note": "100% # /* \\" [[1, 0], [0, 1]]", "H": @, "n": 4, "sent": [1, 1, 1, 1], "x": null}',
        '{"authors": [["A", "B"], ["C", "D"]], "empty": [[]], "code": {"checks": @}}',
        '[{"H": @}]',
        '// mine\n{\n "H": @ /* [ */\n}',
        '```json\n{"H": @}\n```',
        '{"H": [[true, true, false, true], [0.0, 1.0, 1e0, "1"]]}',
        '{"H": ["1101", "0111"]}',
    ],
    ids=short,
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_the_matrix_in_an_object(content, encoding):
    code = read(content.replace("@", json.dumps(ROWS, indent=1)).encode(encoding))
    assert (dense(code).tolist(), code.k) == (ROWS, 2)


def test_a_base_matrix():
    assert read('{"B": [[0, 1, -1], [2, -1, 0]]}', ",z=3").shifts.tolist() == [[0, 1, -1], [2, -1, 0]]


def test_one_of_several_is_named_by_its_keys():
    content = json.dumps({"G": [[1, 0], [0, 1]], "codes": [{"H": ROWS}]})
    with pytest.raises(InputError, match=r"G \(2×2\), codes.0.H \(2×4\); choose one with variable="):
        read(content)
    assert dense(read(content, ",variable=codes.0.H")).tolist() == ROWS


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('{"H": [[1, 1]], "H": [[1, 0]]}', "'H' is given twice"),
        ('{"H": [[1, 1]], "about": {"n": 2, "n": 3}}', "'n' is given twice"),
        ('{"a.H": [[1, 1]], "a": {"H": [[1, 0]]}}', "'a.H' is given twice"),
        ('{"rows": 2, "H": [1, 1, 0, 0, 1, 1]}', "holds no matrix; write a list of rows"),
        ('{"G": [[1, 0], [0, 1]], "H": [[1, null], 3]}', "several matrices"),
        ('{"H": [[1, 1], [1, null]]}', "row 2 of H: .* found 'null'"),
        ('{"H": [[1, 1], [1]]}', "row 2 of H: this row has 1 entries"),
        ('{"H": [[1, 1], []]}', "row 2 of H: this row is empty"),
        ('{"H": [[1, 1],\n[1, 0]', "line 2: not valid JSON"),
        ("{'H': [[1, 1], [1, 0]]}", "double quotes"),
        ('{"H": [[' + "1" * 5000 + "]]}", "thousands of digits"),
        ('{"H": ' + "[" * 101 + "]" * 101 + "}", "nested over 100 deep"),
        ('{"a": ' * 100_000, "nested over 100 deep"),
        (json.dumps({"H": [[1] * 200_001]}), "200,001 columns"),
    ],
    ids=short,
)
def test_errors_give_the_cause(content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_lists_are_counted_before_parsing(monkeypatch):
    monkeypatch.setattr(json_object, "MAX_CONTAINERS", 3)
    with pytest.raises(InputError, match="over 3 lists and objects"):
        read('{"H": [[], [], oops')
