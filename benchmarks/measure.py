"""What every benchmark reports, and how it measures time and memory."""

import subprocess
import sys
import time
import tracemalloc
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

PUBLIC_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"

# A child starts with its parent's peak memory on record, so the command is the child of a small process.
_PEAK_MEMORY = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, check=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


@dataclass(frozen=True)
class Figure:
    name: str
    value: float
    unit: str
    target: str = ""


def best_seconds(work: Callable[[], object], repeats: int = 3) -> float:
    """The fastest of a few runs, which is the one that the rest of the machine disturbed least."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def peak_megabytes(work: Callable[[], object]) -> float:
    """The most that the work has allocated at once, NumPy's arrays included."""
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()


def run_qbi(*arguments: str) -> tuple[float, float]:
    """The seconds from start to exit, and the peak megabytes of the largest process. Not on Windows."""
    command = [sys.executable, "-m", "qbi_core", *arguments]
    start = time.perf_counter()
    peak = int(subprocess.check_output([sys.executable, "-c", _PEAK_MEMORY, *command]))
    return time.perf_counter() - start, peak / (1e6 if sys.platform == "darwin" else 1e3)
