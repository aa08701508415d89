"""The one place that tells formats apart. Only content counts, since extensions are arbitrary."""

import zipfile
from typing import IO, Final

from qbi_core.errors import WaferError
from qbi_core.formats import arrays
from qbi_core.formats.archives import Budget
from qbi_core.formats.binmap import Parsed, from_tokens
from qbi_core.formats.conventions import settle_codes
from qbi_core.formats.export import read_stamp, stamped
from qbi_core.formats.reading import ReadOptions

HEAD_BYTES: Final = 2**16


def parse(head: bytes, stream: IO[bytes], options: ReadOptions) -> Parsed:
    if not head:
        raise WaferError("This file is empty.")
    if head.startswith(b"\x93NUMPY"):
        return arrays.parse_npy(stream, options)
    text = stream.read().decode()
    bin_map = from_tokens([line.split(",") for line in text.splitlines() if not line.startswith("#")])
    if stamp := read_stamp(text):
        return Parsed("Grid", [stamped(bin_map, stamp)])
    return Parsed("Grid", [bin_map], assumptions=[settle_codes(bin_map, options)])


def parse_zipped(
    archive: zipfile.ZipFile, stream: IO[bytes], options: ReadOptions, budget: Budget
) -> Parsed | None:
    """The formats that are zip files themselves. None for an ordinary archive."""
    return arrays.parse_npz(archive, options) if arrays.is_npz(archive) else None
