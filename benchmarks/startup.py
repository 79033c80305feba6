"""Whole commands, in wall seconds."""

import os
import subprocess
import sys
import tempfile
import time

from helpers import CASES

from benchmarks.measure import in_turns, line, spread, timed


def seconds(*words, env=None):
    command = [sys.executable, "-m", "chaincast", *map(str, words)]
    return timed(
        lambda: subprocess.run(command, capture_output=True, check=True, env=env), time.perf_counter
    )[0]


def main():
    file = CASES / "paper-multicast.yaml"
    simulate = ("simulate", file, "--load=0.8", "--slots=10000")
    with tempfile.TemporaryDirectory() as folder:
        env = os.environ | {"NUMBA_CACHE_DIR": folder}
        line(
            "the first simulate, which compiles the planner and the engine",
            f"{seconds(*simulate, env=env):.1f}",
        )
        for words in (("--help",), ("inspect", file), ("capacity", file), simulate):
            line(words[0], spread(in_turns(lambda words=words: seconds(*words, env=env))[0], 2))
