"""Records as CSV that a spreadsheet shows as written and never runs."""

import csv
from collections.abc import Iterable, Mapping
from typing import Any, TextIO

# A spreadsheet takes a cell that starts with one of these for a formula, quoted or not.
_FORMULA_STARTS = ("=", "+", "-", "@")

_CLASS_COLUMNS = {"probabilities": "P({})", "probability_bounds": "P({}) bounds"}


def write_csv(records: Iterable[Mapping[str, Any]], out: TextIO) -> None:
    """A header from the first record's keys, then a row for each record as it arrives."""
    writer = csv.writer(out, lineterminator="\n")
    for position, record in enumerate(records):
        row = _flattened(record)
        if position == 0:
            writer.writerow(map(_cell, row))
        writer.writerow(map(_cell, row.values()))


def _flattened(record: Mapping[str, Any]) -> dict[str, Any]:
    """The plain fields first, then a column per class."""
    row = {key: value for key, value in record.items() if key not in _CLASS_COLUMNS}
    for key, title in _CLASS_COLUMNS.items():
        row |= {title.format(name): value for name, value in record.get(key, {}).items()}
    return row


def _cell(value: object) -> str:
    match value:
        case None:
            return ""
        case bool():
            return str(value).lower()
        case float():
            return f"{value:.6g}"
        case list() | tuple():
            return " ".join(map(_cell, value))
        case str():
            # A bare carriage return would start a new row, and the writer quotes only its own line end.
            text = value.replace("\r\n", "\n").replace("\r", "\n")
            return f"'{text}" if text.lstrip().startswith(_FORMULA_STARTS) else text
    return str(value)
