"""Timing, and the wording of a ratio."""

import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

SCREENING = str(Path(sys.executable).with_name("screening"))

# A child's peak memory starts at its parent's, so commands are started by a parent that holds nothing.
_LAUNCHER = """
import resource, subprocess, sys, time
start = time.perf_counter()
status = subprocess.call(sys.argv[1:], stdout=subprocess.DEVNULL)
print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
sys.exit(status)
"""


class Usage(NamedTuple):
    seconds: float
    megabytes: float


def seconds(work: Callable[..., object], *arguments: object) -> float:
    start = time.perf_counter()
    work(*arguments)
    return time.perf_counter() - start


def process(*command: object) -> Usage:
    done = subprocess.run([sys.executable, "-S", "-c", _LAUNCHER, *map(str, command)], capture_output=True)
    if done.returncode:
        raise RuntimeError(done.stderr.decode())
    elapsed, peak = map(float, done.stdout.split())
    return Usage(elapsed, peak / (2**20 if sys.platform == "darwin" else 2**10))


def duration(value: float) -> str:
    unit, factor = ("s", 1) if value >= 1 else ("ms", 1e3) if value >= 1e-3 else ("µs", 1e6)
    return f"{value * factor:.3g} {unit}"


def compare(
    title: str,
    pairs: Sequence[tuple[float, float]],
    *,
    at_most: float | None = None,
    at_least: float | None = None,
    show: Callable[[float], str] = duration,
    extra: str = "",
) -> str:
    """One line on the ratio of each pair's first to its second."""
    ratios = [first / second for first, second in pairs]
    ratio = statistics.median(ratios)
    if at_most is not None:
        target, met = f"at most {at_most:g}", ratio <= at_most
    else:
        target, met = f"at least {at_least:.3g}", ratio >= at_least
    first, second = (show(statistics.median(side)) for side in zip(*pairs, strict=True))
    return (
        f"{title}: {ratio:.3g}× ({min(ratios):.3g} to {max(ratios):.3g}), "
        f"{target}: {'met' if met else 'MISSED'}. {first} against {second}. {extra}"
    ).rstrip()
