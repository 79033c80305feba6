"""Timing, and the lines that the benchmarks print."""

import json
import statistics
import subprocess
import sys
import time
from pathlib import Path

ROOT = Path(__file__).parents[2]
ROUNDS = 5


def timed(work, clock=time.process_time):
    """The CPU seconds that ``work`` takes, and its result."""
    start = clock()
    result = work()
    return clock() - start, result


def in_turns(*works, rounds=ROUNDS):
    """Each work's results over some rounds. Taking turns lets all meet the same machine."""
    return list(zip(*([work() for work in works] for _ in range(rounds)), strict=True))


def spread(values, digits=3):
    low, middle, high = (
        f"{float(f'{pick(values):.{digits}g}'):,g}" for pick in (min, statistics.median, max)
    )
    return f"{middle} ({low} to {high})"


def ratios(above, below):
    return [one / other for one, other in zip(above, below, strict=True)]


def line(label, text):
    print(f"  {label:<66}{text}", flush=True)


def peak_megabytes():
    """Of this process. ``getrusage`` would count in the peak of the one that started it."""
    status = Path("/proc/self/status").read_text()
    return int(status.partition("VmHWM:")[2].split()[0]) / 1024


def isolated(function, *arguments):
    """Call a function in a process of its own. Returns its result, and the peak megabytes."""
    code = (
        f"import json; from {function.__module__} import {function.__name__} as f; "
        "from benchmarks.support.measure import peak_megabytes; "
        f"print(json.dumps([f(*{arguments!r}), peak_megabytes()]))"
    )
    output = subprocess.run(
        [sys.executable, "-c", code], cwd=ROOT, stdout=subprocess.PIPE, check=True
    )
    return json.loads(output.stdout)
