"""Where compiled code is kept."""

import os
import subprocess
import sys

PROGRAM = """
import pathlib, sys, numpy as np
{prepare}
from chaincast.simulation.engine.arrivals import _count_runs
print(_count_runs(np.array([4, 4, 7]), np.zeros(3, np.int64)))
"""

READ_ONLY = """
def refuse(*arguments, **options):
    raise PermissionError
pathlib.Path.mkdir = refuse
"""


def run(folder, prepare=""):
    command = [sys.executable, "-c", PROGRAM.format(prepare=prepare)]
    env = os.environ | {"NUMBA_CACHE_DIR": str(folder)}
    result = subprocess.run(command, capture_output=True, text=True, env=env)
    assert result.stdout == "2\n", result.stderr
    return result.stderr


def test_the_compile_is_announced_once_and_then_cached(tmp_path):
    assert run(tmp_path).count("Compiling") == 1
    assert run(tmp_path) == ""


def test_it_works_where_nothing_can_be_written(tmp_path):
    assert "set NUMBA_CACHE_DIR" in run(tmp_path, READ_ONLY)
    assert not list(tmp_path.iterdir())
