import pytest

import harness


@pytest.mark.parametrize(
    ("entry", "cause"),
    [
        ('{"bg": 2, "rows": 43, "layers": [0]}', "4 to 42 for bg 2"),
        ('{"bg": 1, "rows": 4, "layers": [4]}', "layers must list whole numbers from 0 to 3"),
        ('{"bg": 1, "rows": 4, "layers": [0], "tests": [1]}', "tests must list whole numbers from 0 to 0"),
        ('{"bg": 1, "rows": 4, "layers": [0], "test": [0]}', "did you mean 'tests'"),
        ('{"bg": 1, "rows": 4, "layers": [0]}, {"bg": 1, "rows": 4, "layers": [1]}', "given twice"),
        (
            '{"bg": 1, "rows": 4, "layers": [0], "layers": [1]}',
            "'layers' is given twice in the entry for base",
        ),
        pytest.param("[" * 100_000, "nested too deeply", id="deep"),
        pytest.param(f'{{"bg": 1, "rows": 4, "layers": {[0] * 200_001}}}', "limit is 200,000", id="long"),
        ('{"bg": 1,', "not valid JSON"),
    ],
)
def test_a_faulty_table_file_is_refused(tmp_path, entry, cause):
    (tmp_path / "t.json").write_text(f'{{"format_version": 1, "entries": [{entry}]}}')
    with pytest.raises(harness.InputError, match=cause):
        harness.read_table(tmp_path / "t.json")


def test_whole_numbers_may_have_a_point(tmp_path):
    entry = '{"bg": 1.0, "rows": 4.0, "layers": [3.0, 0.0], "tests": [1.0]}'
    (tmp_path / "t.json").write_text(f'{{"format_version": 1.0, "entries": [{entry}]}}')
    assert repr(harness.read_table(tmp_path / "t.json")) == "{(1, 4): TableEntry(layers=[3, 0], tests=[1])}"


@pytest.mark.parametrize(
    ("field", "cause"),
    [
        ('"margin": 0', "margin must be a whole number from 1"),
        ('"iterations": "6"', "iterations must be a whole number"),
        ('"stop": "syndrom"', "unknown stop rule"),
        ('"periodic": 1', "periodic must be true or false"),
        ('"format_version": 1', "'format_version' is given twice"),
    ],
)
def test_faulty_settings_are_refused(tmp_path, field, cause):
    (tmp_path / "t.json").write_text(f'{{"format_version": 1, {field}, "entries": []}}')
    with pytest.raises(harness.InputError, match=cause):
        harness.read_table(tmp_path / "t.json")


def test_a_huge_file_is_refused_unread(tmp_path):
    with (tmp_path / "t.json").open("wb") as file:
        file.truncate(33 << 20)
    with pytest.raises(harness.InputError, match="limit of 32 MiB"):
        harness.read_table(tmp_path / "t.json")
