"""What a lot is made of: the files that were added, and the wafers that they gave."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Literal, get_args

from qbi_core.errors import QbiError
from qbi_core.formats.reading import Reading, ReadOptions
from qbi_core.lots.wording import in_brief
from qbi_core.wafer.wafer import Wafer

Kind = Literal["error", "warning", "skipped", "assumption"]

_LABELS_UNUSED = (
    "This file has labels, which are not taken as yours: the patterns shown are the model's. "
    "The Models page scores a model against them, or trains on them."
)


class LotError(QbiError):
    """A lot that cannot be opened, changed or saved."""


@dataclass(frozen=True)
class Note:
    """Something to say about a file, which may be a member of an archive."""

    file: str
    kind: Kind
    text: str


@dataclass(frozen=True)
class Source:
    """A file as it was added. The lot keeps its content, so that it can be read again with corrections."""

    id: int
    name: str
    format: str
    options: ReadOptions
    notes: tuple[Note, ...]


@dataclass(frozen=True)
class Entry:
    """One wafer of a lot. An edit stands beside the wafer as it was read, and never replaces it."""

    id: int
    source: int
    file: str
    original: Wafer
    edited: Wafer | None = None
    label: str | None = None

    @property
    def wafer(self) -> Wafer:
        return self.edited or self.original


def notes_of(readings: Sequence[Reading]) -> Iterator[Note]:
    for reading in readings:
        if reading.error:
            yield Note(reading.file, "error", reading.error)
        if reading.skipped:
            yield Note(reading.file, "skipped", reading.skipped)
        yield from (Note(reading.file, "warning", text) for text in reading.warnings)
        yield from (Note(reading.file, "assumption", text) for text in reading.assumptions)
        if any(reading.labels):
            yield Note(reading.file, "assumption", _LABELS_UNUSED)


def gathered(notes: Iterable[Note]) -> list[Note]:
    """The gravest first. A note that many files share stands once, except that each bad file is named."""
    files: dict[tuple[Kind, str, str], list[str]] = {}
    gravity = get_args(Kind)
    for note in sorted(notes, key=lambda note: gravity.index(note.kind)):
        apart = note.file if note.kind == "error" else ""
        files.setdefault((note.kind, note.text, apart), []).append(note.file)
    return [Note(in_brief(names), kind, text) for (kind, text, _), names in files.items()]
