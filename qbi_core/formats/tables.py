"""Text files and spreadsheets: tells die lists, grids and row maps apart."""

import re
from collections.abc import Iterator
from itertools import chain, islice
from typing import Final

from qbi_core.errors import WaferError
from qbi_core.formats.binmap import Parsed, from_tokens
from qbi_core.formats.columns import Layout, find_layout
from qbi_core.formats.die_list import bare_layout, parse_die_list
from qbi_core.formats.export import read_stamp, stamped
from qbi_core.formats.grid import parse_grid
from qbi_core.formats.limits import MAX_TEXT_BYTES
from qbi_core.formats.reading import ReadOptions
from qbi_core.formats.row_map import aligned_rows, parse_row_map, parse_sinf
from qbi_core.formats.text import BLANKS, SEPARATOR_NAMES, SEPARATORS, Row, likeliest_separator, split_rows

_SAMPLE_ROWS: Final = 12_000  # a preamble may list thousands of tests
_SAMPLE_CHARACTERS: Final = 2**22
_NAMES_AXES: Final = re.compile(r"x|col|列", re.IGNORECASE), re.compile(r"y|row|行", re.IGNORECASE)
_JOINED_PLACE: Final = re.compile(r"^\s*X[= ]?(-?\d+)[ ,]?Y[= ]?(-?\d+)\s")
_NO_HEADER: Final = "The list has no header, so its columns are taken by their order."
_ANY_GRID: Final = ReadOptions(pass_bins=("1",), ones="pass")


def parse_text(lines: Iterator[str], options: ReadOptions) -> Parsed:
    sample = _take(lines, _SAMPLE_ROWS, _SAMPLE_CHARACTERS)
    if not any(map(str.strip, sample)):
        raise WaferError("This file is empty.")
    if found := _named_list(sample, options):
        separator, layout = found
        return parse_die_list(
            split_rows(chain(sample, lines), separator), layout, options, SEPARATOR_NAMES[separator]
        )
    if sum(bool(_JOINED_PLACE.match(line)) for line in sample[:200]) > 8:  # Electroglas probers write X12Y-3
        sample, lines = [_parted(line) for line in sample], map(_parted, lines)
    separator = likeliest_separator(sample)
    kind = SEPARATOR_NAMES[separator]
    if layout := bare_layout(list(split_rows(sample, separator)), options):
        parsed = parse_die_list(split_rows(chain(sample, lines), separator), layout, options, kind)
        parsed.note(_NO_HEADER)
        return parsed
    whole = sample + _take(lines, None, MAX_TEXT_BYTES)
    if next(lines, None) is not None:
        raise WaferError(f"This text is not a die list, and is over the limit of {MAX_TEXT_BYTES >> 20} MB.")
    if drawn := parse_sinf(whole, options) or (separator == BLANKS and parse_row_map(whole, options)):
        return drawn
    try:
        if separator == BLANKS:
            return _grid(aligned_rows(whole), options, kind, [[line] for line in whole])
        return _grid(list(split_rows(whole, separator)), options, kind)
    except WaferError:
        # A long table of bins in the header can hide that the map itself has no separator.
        if separator != BLANKS and (drawn := parse_row_map(whole, options)):
            return drawn
        raise


def parse_sheet(rows: Iterator[Row], options: ReadOptions, kind: str) -> Parsed:
    sample = list(islice(rows, _SAMPLE_ROWS))
    if layout := find_layout(sample, options):
        return parse_die_list(chain(sample, rows), layout, options, kind)
    if sample and all(len(row) <= 1 for row in sample):  # text that was pasted into the first column
        return parse_text(("".join(row) for row in chain(sample, rows)), options)
    if layout := bare_layout(sample, options):
        parsed = parse_die_list(chain(sample, rows), layout, options, kind)
        parsed.note(_NO_HEADER)
        return parsed
    whole = [*sample, *rows]
    width = max(map(len, whole), default=0)
    return _grid([row + [""] * (width - len(row)) if row else row for row in whole], options, kind)


def _grid(rows: list[Row], options: ReadOptions, kind: str, around: list[Row] | None = None) -> Parsed:
    comments = [" ".join(row) for row in (around or rows)[:10] if row and row[0].lstrip().startswith("#")]
    if (header := read_stamp("\n".join(comments))) is None:
        return parse_grid(rows, options, kind, around)
    dies = [row for row in rows if any(row) and not row[0].lstrip().startswith("#")]
    if len(dies) > 1 and len(dies[0]) > 1:
        return Parsed(f"Grid ({kind})", [stamped(next(iter(parse_grid(dies, _ANY_GRID, kind).maps)), header)])
    return Parsed(f"Grid ({kind})", [stamped(from_tokens(dies or [[""]]), header)])


def _take(lines: Iterator[str], count: int | None, characters: int) -> list[str]:
    taken = []
    for line in islice(lines, count):
        taken.append(line)
        characters -= len(line) + 1
        if characters < 0:
            break
    return taken


def _named_list(sample: list[str], options: ReadOptions) -> tuple[str, Layout] | None:
    named = options.x_column or options.y_column
    headings = [line for line in sample if named or all(axis.search(line) for axis in _NAMES_AXES)]
    for separator in SEPARATORS:
        possible = any(separator in line or separator == BLANKS for line in headings)
        if possible and (layout := find_layout(list(split_rows(sample, separator)), options)):
            return separator, layout
    return None


def _parted(line: str) -> str:
    place = _JOINED_PLACE.match(line)
    return " ".join([*place.groups(), *line[place.end() :].split()[:1]]) if place else line
