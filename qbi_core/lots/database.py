"""A lot's file. It is SQLite, so that one label is one small, atomic write whatever the size of the lot."""

import json
import sqlite3
import threading
import zlib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import Final, NamedTuple

import numpy as np

from qbi_core.formats.reading import ReadOptions
from qbi_core.lots.entry import Entry, LotError, Note, Source
from qbi_core.wafer.wafer import Wafer

VERSION: Final = 1

# Ids are never used twice, since an address may still name a wafer that was removed.
_SCHEMA = f"""
BEGIN;
CREATE TABLE sources (
    id INTEGER PRIMARY KEY AUTOINCREMENT, name TEXT, digest TEXT, format TEXT, options TEXT, notes TEXT
);
CREATE TABLE contents (source INTEGER PRIMARY KEY REFERENCES sources ON DELETE CASCADE, content BLOB);
CREATE TABLE wafers (
    id INTEGER PRIMARY KEY AUTOINCREMENT, source INTEGER REFERENCES sources ON DELETE CASCADE,
    position INTEGER, file TEXT, name TEXT, lot TEXT, dies BLOB, edited BLOB, label TEXT, doubts TEXT
);
CREATE INDEX wafers_by_source ON wafers (source, position);
PRAGMA user_version = {VERSION};
COMMIT;
"""


class NewEntry(NamedTuple):
    file: str
    wafer: Wafer
    doubts: tuple[str, ...]
    before: Entry | None  # whose id, edit and label it takes over


class Database:
    """With no path, the lot lives in memory. Every failure is a LotError, and leaves the file as it was."""

    def __init__(self, path: Path | None, create: bool = False) -> None:
        self._lock = threading.RLock()  # each run of a page is another thread
        self._path = path
        address = f"{path.resolve().as_uri()}?mode={'rwc' if create else 'rw'}" if path else ":memory:"
        with _explained("opened"):
            self._sql = sqlite3.connect(address, uri=True, check_same_thread=False)
            self._sql.executescript("PRAGMA foreign_keys = ON; PRAGMA secure_delete = ON;")
            if create:
                self._sql.executescript(_SCHEMA)
            (version,) = self._sql.execute("PRAGMA user_version").fetchone()
        if version > VERSION:
            self.close()
            raise LotError("This lot was saved by a newer QBI Wafer. Upgrade to open it.")

    def close(self) -> None:
        self._sql.close()

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """All of the writes inside, or none."""
        if self._path and not self._path.exists():
            raise LotError("This lot has been deleted, so no change is saved. You can still export it.")
        with self._lock, _explained("saved"), self._sql:
            yield

    def stamp(self) -> int:
        """Changes when another tab or process writes to this lot."""
        with self._reading():
            return int(self._sql.execute("PRAGMA data_version").fetchone()[0])

    def sources(self) -> list[Source]:
        with self._reading():
            rows = self._sql.execute("SELECT id, name, format, options, notes FROM sources ORDER BY id")
            return [_source(*row) for row in rows]

    def entries(self) -> list[Entry]:
        columns = "id, source, file, name, lot, dies, edited, label, doubts"
        with self._reading():
            rows = self._sql.execute(f"SELECT {columns} FROM wafers ORDER BY source, position")
            return [_entry(*row) for row in rows]

    def outline(self) -> tuple[list[str], list[str], int, int]:
        """The lot names, the file names, and how many wafers and labels there are, with no map unpacked."""
        with self._reading():
            lots = [lot for (lot,) in self._sql.execute("SELECT DISTINCT lot FROM wafers")]
            files = [name for (name,) in self._sql.execute("SELECT name FROM sources ORDER BY id")]
            wafers, labels = self._sql.execute("SELECT count(*), count(label) FROM wafers").fetchone()
            return lots, files, wafers, labels

    def digests(self) -> set[tuple[str, str]]:
        with self._reading():
            return set(self._sql.execute("SELECT name, digest FROM sources"))

    def content(self, source: int) -> bytes:
        with self._reading():
            (packed,) = self._sql.execute(
                "SELECT content FROM contents WHERE source = ?", [source]
            ).fetchone()
            return zlib.decompress(packed)

    def add_source(self, name: str, digest: str, content: bytes) -> int:
        added = self._sql.execute("INSERT INTO sources (name, digest) VALUES (?, ?)", [name, digest])
        self._sql.execute("INSERT INTO contents VALUES (?, ?)", [added.lastrowid, zlib.compress(content, 1)])
        return int(added.lastrowid or 0)

    def set_reading(self, source: Source, entries: Sequence[NewEntry]) -> None:
        notes = json.dumps([(note.file, note.kind, note.text) for note in source.notes])
        self._sql.execute(
            "UPDATE sources SET format = ?, options = ?, notes = ? WHERE id = ?",
            [source.format, json.dumps(asdict(source.options)), notes, source.id],
        )
        self._sql.execute("DELETE FROM wafers WHERE source = ?", [source.id])
        self._sql.executemany(
            "INSERT INTO wafers VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
            (_row(source.id, position, entry) for position, entry in enumerate(entries)),
        )

    def remove_source(self, source: int) -> None:
        self._sql.execute("DELETE FROM sources WHERE id = ?", [source])

    def set_labels(self, labels: Iterable[tuple[int, str | None]]) -> None:
        self._sql.executemany("UPDATE wafers SET label = ? WHERE id = ?", (pair[::-1] for pair in labels))

    def set_edit(self, entry: int, edited: Wafer | None) -> None:
        self._sql.execute("UPDATE wafers SET edited = ? WHERE id = ?", [_packed(edited), entry])

    @contextmanager
    def _reading(self) -> Iterator[None]:
        with self._lock, _explained("opened"):
            try:
                yield
            except (ValueError, TypeError, zlib.error) as error:
                raise sqlite3.DatabaseError("its file is damaged") from error


@contextmanager
def _explained(action: str) -> Iterator[None]:
    try:
        yield
    except (sqlite3.Error, OverflowError, UnicodeEncodeError) as error:
        raise LotError(f"This lot cannot be {action}: {error}.") from error


def _source(key: int, name: str, kind: str, options: str, notes: str) -> Source:
    noted = tuple(Note(*note) for note in json.loads(notes))
    return Source(key, name, kind, ReadOptions(**json.loads(options)), noted)


def _entry(
    key: int, source: int, file: str, name: str, lot: str, dies: bytes, edit: bytes, label: str, doubts: str
) -> Entry:
    edited = _wafer(edit, name, lot) if edit else None
    return Entry(key, source, file, _wafer(dies, name, lot), edited, label, tuple(json.loads(doubts)))


def _row(source: int, position: int, entry: NewEntry) -> tuple[object, ...]:
    file, wafer, doubts, before = entry
    key, edit, label = (before.id, before.edited, before.label) if before else (None, None, None)
    read = file, wafer.name, wafer.lot, _packed(wafer)
    return key, source, position, *read, _packed(edit), label, json.dumps(doubts)


def _packed(wafer: Wafer | None) -> bytes | None:
    """Four bytes for the length of a row, then a byte for each die, compressed."""
    if wafer is None:
        return None
    return wafer.dies.shape[1].to_bytes(4, "little") + zlib.compress(wafer.dies.tobytes(), 1)


def _wafer(packed: bytes, name: str, lot: str) -> Wafer:
    dies = np.frombuffer(zlib.decompress(packed[4:]), np.int8)
    return Wafer(dies.reshape(-1, int.from_bytes(packed[:4], "little")), name, lot)
