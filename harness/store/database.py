"""One SQLite file of everything designed and counted. docs/formats.md describes it."""

import contextlib
import dataclasses
import json
import sqlite3
import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path, PurePath
from typing import Any

import numpy as np

from ..digest import digest
from ..errors import InputError
from ..model.schedule import Origin, Schedule
from .records import Cell, Tally, Terms, pack_schedule, unpack_schedule
from .versions import OUTDATED, known_sources, metric_source, set_apart

FILE_NAME = "results.sqlite"
FORMAT = 4
_APPLICATION_ID = int.from_bytes(b"LDPC")
_TERMS_KEY = digest("terms of the last run")
_MARKS = "user_version", "application_id"
_SCHEMA = f"""
CREATE TABLE IF NOT EXISTS schedules (key TEXT PRIMARY KEY, data BLOB NOT NULL);
CREATE TABLE IF NOT EXISTS batches (
    key TEXT, first_frame INTEGER, frames INTEGER, data BLOB NOT NULL, PRIMARY KEY (key, first_frame, frames)
);
CREATE TABLE IF NOT EXISTS measurements (key TEXT PRIMARY KEY, data BLOB NOT NULL);
CREATE TABLE IF NOT EXISTS cells (key TEXT PRIMARY KEY, counts_key TEXT, frames INTEGER, data BLOB NOT NULL);
CREATE TABLE IF NOT EXISTS runs (key TEXT PRIMARY KEY, data BLOB NOT NULL);
PRAGMA application_id = {_APPLICATION_ID}
"""


class StoreError(InputError):
    """The store is missing, damaged or too new."""


class StoreUnavailable(StoreError):
    """The store is sound, but cannot be written now: a full disk, say."""


class Store:
    """The database of results in a folder, or in memory if there is none.

    Every write is one transaction, and rows are keyed by content, so writers cannot conflict.
    """

    def __init__(self, folder: Path | None, *, create: bool = True) -> None:
        self.path = None if folder is None else folder / FILE_NAME
        self._damaged = False
        with self._guard():
            if self.path and not create and not self.path.is_file():
                raise StoreError(f"there is no store at {self.path}; `run --out {folder}` makes one")
            if self.path:
                self.path.parent.mkdir(parents=True, exist_ok=True)
                self._check_header(self.path)
            self._db = sqlite3.connect(self.path or ":memory:", timeout=120, isolation_level=None)
            if (verdict := self._db.execute("PRAGMA quick_check(1)").fetchone()[0]) != "ok":
                raise sqlite3.DatabaseError(verdict)
        # Each format only adds to the one before, so the first write migrates a store by renumbering it.
        self._format = self._rows("PRAGMA user_version")[0][0]
        if not self._format:
            self._write((statement, ()) for statement in _SCHEMA.split(";"))

    @staticmethod
    def _check_header(path: Path) -> None:
        """Raise an error unless the file is a store that this release can read.

        It is opened as immutable, since SQLite might recover, and so rewrite, a file that is not ours.
        Closing a plain descriptor instead would drop every lock that this process holds on the file.
        """
        if not path.is_file() or not path.stat().st_size:
            return
        version = application = 0
        with (
            contextlib.closing(sqlite3.connect(f"{_sqlite_uri(path.resolve())}?immutable=1", uri=True)) as db,
            contextlib.suppress(sqlite3.DatabaseError),
        ):
            # This reads the header of a file that looks cut short. It may be in the middle of a write,
            # and quick_check finds real damage later.
            db.execute("PRAGMA writable_schema = ON")
            version, application = (db.execute(f"PRAGMA {name}").fetchone()[0] for name in _MARKS)
        if not application and _is_first_journal(path.with_name(path.name + "-journal")):
            return  # Its creation was cut short.
        if application != _APPLICATION_ID or version < 1:
            raise sqlite3.DatabaseError("it is not a result store")
        if version > FORMAT:
            raise StoreError(
                f"{path} has format {version}, newer than this release's {FORMAT}; it was left untouched. "
                "Upgrade ldpc-harness or use another --out"
            )

    @contextlib.contextmanager
    def _guard(self) -> Iterator[None]:
        try:
            yield
        except StoreError:
            raise
        except (OSError, sqlite3.OperationalError) as error:
            raise StoreUnavailable(
                f"cannot use {self.path}: {getattr(error, 'strerror', None) or error}"
            ) from None
        except (sqlite3.DatabaseError, zlib.error, ValueError, TypeError, LookupError) as error:
            self._damaged = True
            cause = " ".join(str(error).split())
            raise StoreError(
                f"{self.path} is damaged ({cause}); it was left untouched. Move it away or use another --out"
            ) from None

    def _rows(self, query: str, *values: object) -> list[Any]:
        with self._guard():
            return self._db.execute(query, values).fetchall()

    def _write(self, statements: Iterable[tuple[str, tuple[object, ...]]]) -> None:
        if (pending := list(statements)) and not self._damaged:
            with self._guard(), self._db:
                self._db.execute("BEGIN IMMEDIATE")
                for statement in pending:
                    self._db.execute(*statement)
                if self._format < FORMAT:
                    self._db.execute(f"PRAGMA user_version = {FORMAT}")
            self._format = FORMAT

    def close(self) -> None:
        self._db.close()

    def schedule(self, key: str) -> Schedule | None:
        for (data,) in self._rows("SELECT data FROM schedules WHERE key = ?", key):
            with self._guard():
                caveats = tuple(self.measurement(_caveats_key(key)) or ())
                return dataclasses.replace(unpack_schedule(data), _origin=Origin(caveats=caveats))
        return None

    def add_schedule(self, key: str, schedule: Schedule) -> Schedule:
        """Store a schedule and return the stored one, which is another run's if that came first."""
        if caveats := schedule._origin.caveats:
            self.add_measurement(_caveats_key(key), caveats)
        self._write([("INSERT OR IGNORE INTO schedules VALUES (?, ?)", (key, pack_schedule(schedule)))])
        return self.schedule(key) or schedule

    def batch(self, key: str, first: int, frames: int) -> Tally | None:
        query = "SELECT data FROM batches WHERE key = ? AND first_frame = ? AND frames = ?"
        for (data,) in self._rows(query, key, first, frames):
            with self._guard():
                return Tally.from_bytes(data)
        return None

    def add_batches(self, first: int, tallies: dict[str, Tally]) -> None:
        statement = "INSERT OR IGNORE INTO batches VALUES (?, ?, ?, ?)"
        self._write(
            (statement, (key, first, tally.frames, tally.to_bytes())) for key, tally in tallies.items()
        )

    def measurement(self, key: str) -> Any:
        return next(iter(self._documents("SELECT data FROM measurements WHERE key = ?", key)), None)

    def add_measurement(self, key: str, value: object) -> None:
        self._write([("INSERT OR IGNORE INTO measurements VALUES (?, ?)", (key, _document(value)))])

    def add_cells(self, cells: Iterable[Cell], run: dict[str, Any]) -> None:
        """Record what a report should show. Of two runs of the same cell, the one with more frames stays.

        If a plugin or file has changed, an old result with more frames is kept under key + counts_key.
        """
        set_aside = """
            INSERT INTO cells SELECT key || counts_key, counts_key, frames, data FROM cells
            WHERE key = ? AND counts_key != ? AND frames > ? ON CONFLICT (key) DO UPDATE
            SET frames = excluded.frames, data = excluded.data WHERE frames < excluded.frames
        """
        record = """
            INSERT INTO cells VALUES (?, ?, ?, ?) ON CONFLICT (key) DO UPDATE
            SET counts_key = excluded.counts_key, frames = excluded.frames, data = excluded.data
            WHERE counts_key != excluded.counts_key OR (frames <= excluded.frames AND data != excluded.data)
        """
        statements: list[tuple[str, tuple[object, ...]]] = []
        versions: dict[str, str] = {}
        for cell in (cell for cell in cells if cell.batches or cell.note):
            data = _document(cell.to_record() | {"batch_frames": [batch.frames for batch in cell.batches]})
            values = cell.key, cell.counts_key, cell.frames
            statements += [(set_aside, values), (record, (*values, data))]
            # Stored apart from the cell, so that a run with fewer frames can still record them.
            statements.append(_replacing(_sources_key(cell), cell.sources))
            versions |= _all_versions(cell)
        statements += [_replacing(_latest_key(name), version) for name, version in versions.items()]
        if statements:
            self._write(
                [*statements, ("INSERT OR IGNORE INTO runs VALUES (?, ?)", (digest(run), _document(run)))]
            )

    def terms(self) -> Terms:
        """The last run's baseline, and the names that any run gave."""
        with self._guard():
            return Terms(**self.measurement(_TERMS_KEY) or {})

    def set_terms(self, terms: Terms) -> None:
        stored = self.terms()
        # A name that is given to something else is taken from its earlier owner.
        kept = {text: name for text, name in stored.names.items() if name not in terms.names.values()}
        if (merged := Terms(dict(terms.baseline), {**kept, **terms.names})) != stored:
            self._write([_replacing(_TERMS_KEY, merged._asdict())])

    def count_outdated(self, cells: Iterable[Cell]) -> int:
        """How many of the cells were last counted by other code, or from other files."""
        stored = dict(self._rows("SELECT key, counts_key FROM cells WHERE frames > 0"))
        return sum(
            stored.get(cell.key, cell.counts_key) != cell.counts_key for cell in cells if cell.counts_key
        )

    def add_sources(self, cells: Iterable[Cell]) -> None:
        """Record only the `sources` of cells that are stored already."""
        self._write(_replacing(_sources_key(cell), cell.sources) for cell in cells)

    def cells(self) -> list[Cell]:
        """Each cell's latest result, and any longer one that it replaced, labelled as an earlier version."""
        latest: dict[str, Cell] = {}
        replaced: list[Cell] = []
        for key, data in self._rows("SELECT key, data FROM cells ORDER BY rowid"):
            cell = self._cell(data)
            if key == cell.key:
                latest[key] = cell
            elif cell.frames > latest[cell.key].frames:
                if cell.counts_key == latest[cell.key].counts_key:
                    latest[cell.key] = cell
                else:
                    replaced.append(cell)
        cells = list(latest.values())
        return set_apart(cells, replaced, self._latest_versions(cells))

    def cells_lacking_sources(self) -> list[Cell]:
        """The counted cells whose sources are unknown, without their batches."""
        described = (
            self._described(data) for (data,) in self._rows("SELECT data FROM cells WHERE frames > 0")
        )
        return [cell for cell in described if cell.lacks_sources]

    def _latest_versions(self, cells: list[Cell]) -> dict[str, str]:
        """Each source's version in the last run that used it, or else in the last batch that was decoded."""
        decoded_at = dict(self._rows("SELECT key, max(rowid) FROM batches GROUP BY key"))
        versions: dict[str, str] = {}
        for cell in sorted(cells, key=lambda cell: decoded_at.get(cell.counts_key, 0)):
            versions |= _all_versions(cell)
        recorded = {name: self.measurement(_latest_key(name)) for name in versions}
        return {name: recorded[name] or version for name, version in versions.items()}

    def _described(self, data: bytes) -> Cell:
        with self._guard():
            record = json.loads(zlib.decompress(data))
            del record["batch_frames"]
            cell = Cell.from_record(record)
        cell.sources = self.measurement(_sources_key(cell)) or {}
        cell.lacks_sources = cell.sources in ({}, OUTDATED)
        return cell

    def _cell(self, data: bytes) -> Cell:
        cell = self._described(data)
        with self._guard():
            sizes = json.loads(zlib.decompress(data))["batch_frames"]
            cell.schedule = self.schedule(cell.design_key)
            for first, frames in zip(np.cumsum([0, *sizes]).tolist(), sizes, strict=False):
                if (batch := self.batch(cell.counts_key, first, frames)) is None:
                    raise LookupError("a batch is missing")
                cell.batches.append(batch)
        return cell

    def runs(self) -> list[dict[str, Any]]:
        """The command, seed and versions of each distinct run."""
        return self._documents("SELECT data FROM runs ORDER BY rowid")

    def _documents(self, query: str, *values: object) -> list[Any]:
        with self._guard():
            return [json.loads(zlib.decompress(data)) for (data,) in self._rows(query, *values)]


def _caveats_key(design_key: str) -> str:
    return digest(design_key, "caveats")


def _sources_key(cell: Cell) -> str:
    return digest(cell.key, cell.counts_key, "sources")


def _latest_key(source: str) -> str:
    return digest(source, "latest")


def _all_versions(cell: Cell) -> dict[str, str]:
    return known_sources(cell) | {metric_source(text): key for text, key in cell.metric_keys.items()}


def _replacing(key: str, value: object) -> tuple[str, tuple[object, ...]]:
    """The statement that sets a measurement, and writes nothing if that has the value already."""
    statement = """
        INSERT INTO measurements VALUES (?, ?) ON CONFLICT (key) DO UPDATE
        SET data = excluded.data WHERE data != excluded.data
    """
    return statement, (key, _document(value))


def _sqlite_uri(path: PurePath) -> str:
    """SQLite refuses a host in a URI. A Windows share, //server/share, goes into the path instead."""
    uri = path.as_uri()
    return uri if uri.startswith("file:///") else f"file://{uri.removeprefix('file:')}"


def _is_first_journal(path: Path) -> bool:
    """Whether a rollback journal leads back to an empty file: its header gives the size before."""
    with contextlib.suppress(OSError), path.open("rb") as journal:
        return journal.read(20)[16:] == bytes(4)
    return False


def _document(value: object) -> bytes:
    return zlib.compress(json.dumps(value).encode())
