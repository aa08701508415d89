"""How long work tells its caller where it stands."""

from collections.abc import Callable

Progress = Callable[[float, str], None]  # the share done, and what is going on


def part_of(progress: Progress | None, start: float, end: float) -> Progress:
    """The progress of a step that takes the whole from `start` to `end`."""

    def report(fraction: float, text: str) -> None:
        if progress:
            progress(start + fraction * (end - start), text)

    return report
