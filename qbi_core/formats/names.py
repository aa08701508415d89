"""The order of files and wafers, and the files that operating systems leave behind."""

import re

_CLUTTER = re.compile(r"(^|/)(\.[^./]|__MACOSX/|~\$|Thumbs\.db$|desktop\.ini$)")


def natural_order(name: str) -> list[tuple[int, str]]:
    """A sort key that puts w2 before w10."""
    parts = re.split(r"([0-9]+)", name.casefold())
    return [(len(part.lstrip("0")), part.lstrip("0")) if i % 2 else (0, part) for i, part in enumerate(parts)]


def is_clutter(relative_path: str) -> bool:
    return bool(_CLUTTER.search(relative_path))
