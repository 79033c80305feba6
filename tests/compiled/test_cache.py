"""Where compiled code is kept."""

import json
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import pytest
from helpers import CASES

import chaincast

PROGRAM = """
import pathlib, sys, numpy as np
sys.stderr.isatty = lambda: True
{prepare}
from chaincast.simulation.engine.arrivals import _count_runs
print(_count_runs(np.array([4, 4, 7]), np.zeros(3, np.int64)))
"""

READ_ONLY = """
def refuse(*arguments, **options):
    raise PermissionError
pathlib.Path.mkdir = refuse
"""


FULL = """
import resource
resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))
"""


def run(folder, prepare="", **variables):
    command = [sys.executable, "-c", PROGRAM.format(prepare=prepare)]
    env = os.environ | {"NUMBA_CACHE_DIR": str(folder), **variables}
    result = subprocess.run(command, capture_output=True, text=True, env=env)
    assert result.stdout == "2\n", result.stderr
    return result.stderr


def test_the_compile_is_announced_once_and_then_cached(tmp_path):
    assert run(tmp_path).count("Compiling") == 1
    assert run(tmp_path) == ""


def test_a_log_is_not_told_of_a_compile(tmp_path):
    assert run(tmp_path, "del sys.stderr.isatty") == ""


def test_it_works_where_nothing_can_be_written(tmp_path):
    assert "set NUMBA_CACHE_DIR" in run(tmp_path, READ_ONLY)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("pattern", ["*.nbi", "*.nbc"])
@pytest.mark.parametrize("kept", [0, 0.5])
def test_a_damaged_file_is_replaced(tmp_path, pattern, kept):
    run(tmp_path)
    for path in tmp_path.rglob(pattern):
        os.truncate(path, int(kept * path.stat().st_size))
    assert "Compiling" in run(tmp_path)
    assert run(tmp_path) == ""


def test_a_full_disk_costs_only_time(tmp_path):
    assert run(tmp_path, FULL).count("\n") == 1
    assert [path for path in tmp_path.rglob("*") if path.is_file()] == []


def test_entries_that_are_old_or_superseded_are_pruned(tmp_path):
    ages = {f"heap-{day:016x}": day for day in range(1, 6)} | {f"gone-{0:016x}": 40, "mine": 99}
    for name, days in ages.items():
        (tmp_path / "chaincast" / name).mkdir(parents=True)
        os.utime(tmp_path / "chaincast" / name, (time.time() - days * 86_400,) * 2)
    run(tmp_path)
    assert [days for name, days in ages.items() if (tmp_path / "chaincast" / name).exists()] == [
        1,
        2,
        3,
        99,
    ]


@pytest.mark.parametrize(
    "edited", ["compiled/arrays.py", "planning/engine/columns.py", "model/checks/limits.py"]
)
def test_an_edit_to_what_kernels_use_changes_the_folder(tmp_path, edited):
    shutil.copytree(Path(chaincast.__file__).parent, tmp_path / "chaincast")
    code = "from chaincast.compiled.cache import *; print(cache_folder('planning.fronts.balance'))"
    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache"), "PYTHONPATH": str(tmp_path)}
    before = subprocess.check_output([sys.executable, "-c", code], env=env)
    with (tmp_path / "chaincast" / edited).open("a") as file:
        file.write("EDITED = 1\n")
    assert subprocess.check_output([sys.executable, "-c", code], env=env) != before


EVERYTHING = """
import json, sys, warnings, chaincast
warnings.simplefilter("error")
scenario, timed = map(chaincast.load, sys.argv[1:])
runs = [
    chaincast.simulate(scenario, name, slots=40, **options)
    for name, options in [
        ("ucnc-plus", {}), ("ucnc", {"admit": True}), ("ecmp", {"routes": True}), ("edcnc", {})
    ]
]
controller = chaincast.Controller(scenario, admit=True)
print(json.dumps([
    chaincast.capacity(scenario).factor,
    chaincast.assign(timed).mean_delay,
    *(figure for run in runs for figure in (run.packet_hops, run.delay.mean)),
    *(len(controller.route(flow.name).steps) for flow in scenario.flows),
]))
"""


def test_without_the_compiler_the_results_are_the_same():
    def results(disabled):
        files = (CASES / "all-features-1.yaml", CASES.parent / "faults" / "deadline.yaml")
        env = os.environ | {"NUMBA_DISABLE_JIT": disabled}
        return json.loads(
            subprocess.check_output([sys.executable, "-c", EVERYTHING, *files], env=env)
        )

    assert results("1") == pytest.approx(results("0"))


def test_kernels_are_compiled_ahead_in_another_process(tmp_path):
    code = """
import time
from chaincast import progress
from chaincast.compiled import ahead, cache
from chaincast.planning.integer.program import compile_search
with ahead.compiling_ahead(compile_search, "planning.integer.branching"):
    while not any(cache.cache_folder("planning.integer.branching").rglob("*.nbc")):
        time.sleep(0.1)
compile_search()
assert progress.COMPILER.seconds == 0
"""
    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    subprocess.run([sys.executable, "-c", code], env=env, check=True, timeout=200)
