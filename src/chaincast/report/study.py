"""``study``: one call, one folder with a report in it."""

from __future__ import annotations

import os
import shlex
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from chaincast.compiled.ahead import compiling_ahead
from chaincast.formats.scenario.loader import load
from chaincast.model.scenario import Scenario
from chaincast.planning.purchase.duties import Goal
from chaincast.planning.purchase.expander import goal_of
from chaincast.progress import Progress, part_of, phase
from chaincast.report.findings import Study
from chaincast.report.questions import ask
from chaincast.simulation.defaults import SEED
from chaincast.simulation.rehearsal import rehearse_study
from chaincast.workers.threads import using


def study(
    scenario: Scenario | str | os.PathLike[str],
    out: str | os.PathLike[str] | None = None,
    policies: Iterable[Any] | None = None,
    loads: Iterable[float] | None = None,
    replications: int | None = None,
    slots: int | None = None,
    seed: int = SEED,
    *,
    growth: float = 1,
    ceiling: float = 1,
    survive: str | Iterable[str] = (),
    failure_ceiling: float | None = None,
    precision: float | None = None,
    workers: int | None = None,
    force: bool = False,
    progress: Progress | None = None,
) -> Study:
    """Plan a scenario or a scenario file, price it, and compare the sensible policies over load.

    It prices the goal that ``growth``, ``survive`` and the ceilings set, as ``expand`` does.

    What is left out is picked to suit the scenario's size. With ``out``, the folder gets
    ``report.html``, the tables as CSV and the figures, and an interrupted study resumes.
    Runs end once they reach the ``precision``, unless only ``slots`` is given.
    """
    file = os.fspath(scenario) if isinstance(scenario, str | os.PathLike) else None
    loaded = scenario if isinstance(scenario, Scenario) else load(scenario)
    given: dict[str, Any] = {
        "policies": policies,
        "loads": loads,
        "replications": replications,
        "slots": slots,
        "precision": precision,
    }
    chosen = {key: value for key, value in given.items() if value is not None}
    folder = None if out is None else Path(out)
    goal = goal_of(growth, ceiling, survive, failure_ceiling)
    with using(workers), compiling_ahead(rehearse_study, "planning.integer.branching"):
        result, grounds = ask(
            loaded, folder, chosen, goal, seed, force, part_of(progress, 0.0, 0.95)
        )
    if folder is not None:
        from chaincast.report.page.writer import write_report

        title = loaded.name or Path(file or "Scenario").stem
        command = _command(result, goal, file, folder, seed)
        with phase("Writing the report", part_of(progress, 0.95, 0.05)) as tell:
            write_report(result, grounds, folder, title, command, tell)
    if progress:
        progress(1.0)
    return result


def _command(result: Study, goal: Goal, file: str | None, folder: Path, seed: int) -> str:
    design = result.design
    stated = {"growth": goal.growth, "ceiling": goal.ceiling, "survive": ",".join(goal.survive)}
    stated = {key: value for key, value in stated.items() if value not in (1, "")}
    if goal.failure_ceiling != goal.ceiling:
        stated["failure_ceiling"] = goal.failure_ceiling
    if design.precision:
        stated["precision"] = design.precision
    if file is None:
        return (
            f"chaincast.study(scenario, {str(folder)!r}, {list(design.policies)}, "
            f"{list(design.loads)}, {design.replications}, {design.slots}, {seed}"
            f"{''.join(f', {key}={value!r}' for key, value in stated.items())})"
        )
    words = ["chaincast", "study", file, "--out", str(folder)]
    words += ["--policies", ",".join(design.policies), "--loads", ",".join(map(str, design.loads))]
    words += ["--replications", str(design.replications), "--slots", str(design.slots)]
    words += [f"--{key.replace('_', '-')}={value}" for key, value in stated.items()]
    return shlex.join([*words, "--seed", str(seed)])
