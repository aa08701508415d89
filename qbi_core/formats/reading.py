"""What a user may say about a file, and what the product says back about how it read it."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Final, Literal, get_args

from qbi_core.errors import WaferError
from qbi_core.wafer.wafer import ABSENT, FAIL, MISSING, PASS, Wafer

Meaning = Literal["pass", "fail", "missing", "absent"]
MEANINGS: Final[tuple[Meaning, ...]] = get_args(Meaning)
DIE_CODES: Final[dict[Meaning, int]] = {"pass": PASS, "fail": FAIL, "missing": MISSING, "absent": ABSENT}
COLUMN_ROLES: Final = ("x", "y", "bin", "wafer", "lot", "label")

_CHOICES: Final = {
    "retest": ("last", "first"),
    "ones": ("auto", "fail", "pass"),
    "unlisted": ("missing", "absent"),
    "rotate": (0, 90, 180, 270),
}


class NotAMapError(WaferError):
    """Content of no known kind. Inside an archive or a folder it is passed over: a summary, a log."""


def dies_across_and_down(given: object) -> tuple[int, int]:
    """From a pair of counts, or from text such as 45x52."""
    text = "x".join(map(str, given)) if isinstance(given, tuple | list) else str(given)
    if not (match := re.fullmatch(r"([1-9]\d{0,8})[x×X,]([1-9]\d{0,8})", text)):
        raise WaferError(f"A picture's dies are two counts, across and down, as in 45x52, not {given!r}.")
    return int(match[1]), int(match[2])


@dataclass(frozen=True)
class ReadOptions:
    """Corrections to how a file is read. Bins are named as `Bin.code` names them; a colour is `#rrggbb`."""

    pass_bins: tuple[str, ...] = ()  # when given, every other tested bin fails
    fail_bins: tuple[str, ...] = ()
    missing_bins: tuple[str, ...] = ()
    absent_bins: tuple[str, ...] = ()
    retest: Literal["last", "first"] = "last"
    ones: Literal["auto", "fail", "pass"] = "auto"  # what 1 means in a grid of 0 and 1
    unlisted: Literal["missing", "absent"] = "missing"  # places in the outline that have no result
    x_column: str = ""  # a name from `Reading.column_choices`, or a position from 1
    y_column: str = ""
    bin_column: str = ""
    wafer_column: str = ""
    lot_column: str = ""
    label_column: str = ""
    flip_x: bool = False  # mirror left and right
    flip_y: bool = False
    rotate: int = 0  # degrees clockwise, after the flips
    image_dies: tuple[int, int] | None = None  # dies across and down, for a picture whose grid is not found

    def __post_init__(self) -> None:
        # Lists and numbers come from scripts and from JSON; options stay hashable all the same.
        for meaning in MEANINGS:
            given = getattr(self, f"{meaning}_bins")
            bins = () if given is None else given
            bins = str(bins).split(",") if isinstance(bins, str) or not isinstance(bins, Iterable) else bins
            object.__setattr__(self, f"{meaning}_bins", tuple(str(code) for code in bins if code != ""))
        for option, choices in _CHOICES.items():
            if getattr(self, option) not in choices:
                allowed = ", ".join(map(str, choices))
                raise WaferError(f"The option {option} is one of {allowed}, not {getattr(self, option)!r}.")
        if self.image_dies is not None:
            object.__setattr__(self, "image_dies", dies_across_and_down(self.image_dies))

    def bins_meaning(self, meaning: Meaning) -> tuple[str, ...]:
        bins: tuple[str, ...] = getattr(self, f"{meaning}_bins")
        return bins

    def column(self, role: str) -> str:
        return str(getattr(self, f"{role}_column"))


DEFAULT_OPTIONS: Final = ReadOptions()


@dataclass(frozen=True)
class Bin:
    """One code or colour of a file, with its dies over all the file's wafers."""

    code: str
    count: int
    meaning: Meaning
    source: Literal["file", "default", "user"]
    description: str = ""


@dataclass(frozen=True)
class Reading:
    """One file's wafers and how they were read, or why it gave none."""

    file: str  # "lot.zip/w01.txt" for a member of an archive
    format: str = ""
    wafers: tuple[Wafer, ...] = ()
    labels: tuple[str, ...] = ()  # one per wafer ("" for none) if the file has labels, else empty
    groups: tuple[str, ...] = ()  # likewise: a data set's groups, which a hold-out keeps together
    bins: tuple[Bin, ...] = ()
    columns: dict[str, str] = field(default_factory=dict)  # role in COLUMN_ROLES -> the column used
    column_choices: tuple[str, ...] = ()
    orientation: str = ""
    assumptions: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    doubts: dict[tuple[str, str], tuple[str, ...]] = field(default_factory=dict)  # by a wafer's lot and name
    error: str = ""  # why this file is bad; it does not repeat the file's name
    skipped: str = ""  # why a stray file in an archive or a folder was passed over; this is no failure

    def doubts_of(self, wafer: Wafer) -> tuple[str, ...]:
        """Those of the warnings that could make this wafer's verdict worthless."""
        return self.doubts.get((wafer.lot, wafer.name), ())
