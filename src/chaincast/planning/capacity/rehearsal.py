"""Small questions that need the planner's kernels, for a process that compiles them ahead."""

from __future__ import annotations

from chaincast.model.flow import Flow
from chaincast.model.network import Link, Network
from chaincast.model.scenario import Scenario
from chaincast.planning.capacity.planner import capacity
from chaincast.planning.integer.program import compile_search


def rehearse_study() -> None:
    """What a study asks only after its comparison."""
    compile_search()
    links = [Link(one, other, 1) for one, other in zip("abcd", "bcda", strict=True)]
    scenario = Scenario(Network([], links), flows=[Flow("one", "a", "b", 1)])
    capacity(scenario, failures=True).to_dict()
