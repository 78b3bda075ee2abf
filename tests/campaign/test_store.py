import contextlib
import dataclasses
import json
import shutil
import sqlite3
import zlib
from pathlib import Path, PureWindowsPath

import pytest

from harness.store.database import _sqlite_uri
from harness.store.records import Cell

DATA = Path(__file__).parents[1] / "data"
RUN = ("run", "--code", "nr:k=40,n=100", "--snr", "3", "--frames", "100")


@pytest.fixture
def store(tmp_path):
    """Written by release 0.1.0. Never regenerate it: every later release must open it."""
    return Path(shutil.copy(DATA / "store-format-1.sqlite", tmp_path / "results.sqlite"))


def test_format_1_opens_whole(cli, store):
    expected = json.loads((DATA / "store-format-1.json").read_text())
    rows = cli("report", "--out", store.parent, "--format", "json").rows()
    assert len(rows) == len(expected) > 5
    for row, old in zip(rows, expected, strict=True):
        if old["scheduler"] == "flooding":  # That release gave it a crossing from three errors.
            old["snr_at_target_db"] = None
        assert {name: row[name] for name in old} == pytest.approx(old)
    assert (store.parent / "figure1.png").exists()


@pytest.mark.usefixtures("no_report")
def test_format_1_takes_new_results(cli, store):
    before = cli("report", "--out", store.parent, "--format", "json").rows()
    assert cli(*RUN, "--seed", 5, "--out", store.parent).status == 0
    new, *old = cli("report", "--out", store.parent, "--format", "json").rows()
    assert (new["label"], new["seed"]) == ("nr:k=40,n=100", 5)
    # This store holds another version of the decoder than today's.
    assert old == [row | {"label": row["label"] + " (earlier code)"} for row in before]


def execute(path, statement):
    db = sqlite3.connect(path, isolation_level=None)
    db.execute(statement)
    db.close()


def foreign(path):
    path.unlink()
    execute(path, "CREATE TABLE theirs (x)")


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda path: execute(path, "PRAGMA user_version = 5"), "has format 5, newer"),
        (lambda path: path.write_bytes(path.read_bytes()[:9000]), "is damaged"),
        (
            lambda path: path.write_bytes(path.read_bytes()[:4096].ljust(path.stat().st_size, b"x")),
            "is damaged",
        ),
        (lambda path: path.write_text("my notes"), "not a result store"),
        (foreign, "not a result store"),
    ],
)
@pytest.mark.parametrize("command", [RUN, ("report",)])
def test_an_unusable_store_is_named_and_left_untouched(cli, store, spoil, cause, command):
    spoil(store)
    before = store.read_bytes()
    status, out, err = cli(*command, "--out", store.parent)
    assert (status, out) == (2, "")
    assert f"{store} " in err
    assert cause in err
    assert store.read_bytes() == before
    assert list(store.parent.iterdir()) == [store]


@pytest.mark.parametrize("command", [RUN, ("report",)])
def test_a_damaged_counter_is_never_believed(cli, no_report, tmp_path, command):
    cli(*RUN, "--out", ".")
    execute(
        tmp_path / "results.sqlite",
        "UPDATE batches SET data = CAST(substr(data, 1, 30) || 'x' || substr(data, 32) AS BLOB)",
    )
    before = (tmp_path / "results.sqlite").read_bytes()
    status, _, err = cli(*command, "--out", ".")
    assert (status, "is damaged" in err) == (2, True)
    assert (tmp_path / "results.sqlite").read_bytes() == before


def test_names_stay_text_in_sql(cli, tmp_path):
    label = "'); DROP TABLE cells; --"
    (tmp_path / "s.toml").write_text(
        f'[[case]]\nlabel = "{label}"\ncode = "nr:k=40,n=100"\nsnr_db = 3\nframes = 9'
    )
    cli("run", "--suite", "s.toml", "--out", "a?b#c")
    assert cli("report", "--out", "a?b#c", "--format", "json").rows()[0]["label"] == label


@pytest.mark.parametrize(
    ("path", "uri"),
    [
        (PureWindowsPath(r"\\server\share\a b\results.sqlite"), "file:////server/share/a%20b/results.sqlite"),
        (PureWindowsPath(r"C:\runs\results.sqlite"), "file:///C:/runs/results.sqlite"),
    ],
)
def test_sqlite_is_never_given_a_host(path, uri):
    assert _sqlite_uri(path) == uri
    with pytest.raises(sqlite3.OperationalError, match="unable to open"):  # And not "invalid uri authority".
        sqlite3.connect(f"{uri}?immutable=1&mode=ro", uri=True)


def test_a_cell_is_stored_under_the_names_of_the_last_release_and_these_new_ones():
    """A renamed attribute must be mapped in the schema, and a new one listed there and here."""
    path = Path(__file__).parents[1] / "data" / "release-0.3.0" / "results.sqlite"
    with contextlib.closing(sqlite3.connect(f"{path.as_uri()}?immutable=1", uri=True)) as db:
        (data,) = db.execute("SELECT data FROM cells").fetchone()
    released = json.loads(zlib.decompress(data))
    del released["batch_frames"]
    record = Cell.from_record(released).to_record()
    assert record == released | {
        "is_auto": False,
        "metric_keys": {},
        "rule_inputs": None,
        "check_degrees": [],
        "baseline_case": None,
        "assumptions": [],
    }
    stored_apart = {"schedule", "batches", "sources", "lacks_sources", "is_earlier", "role"}
    assert len(record) + len(stored_apart) == len(dataclasses.fields(Cell))
