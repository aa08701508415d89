"""The nine standard pattern names, in the order in which they are always shown."""

from collections.abc import Iterable

PATTERNS = ("Normal", "Center", "Donut", "Edge-Loc", "Edge-Ring", "Loc", "Near-full", "Scratch", "Random")


def in_display_order(names: Iterable[str]) -> list[str]:
    """Each name once: the standard patterns first, then the others alphabetically."""
    present = set(names)
    return [name for name in PATTERNS if name in present] + sorted(present.difference(PATTERNS))
