"""Small questions for a process that compiles their kernels ahead, while the main one is busy."""

from __future__ import annotations

from chaincast.control.virtual_queues import new_queues
from chaincast.model.flow import Flow
from chaincast.model.network import Link, Network
from chaincast.model.policy import Pricing
from chaincast.model.scenario import Scenario
from chaincast.planning.capacity.planner import capacity
from chaincast.planning.integer.program import compile_search
from chaincast.routing.layers import LayeredNetwork


def _ring() -> Scenario:
    links = [Link(one, other, 1) for one, other in zip("abcd", "bcda", strict=True)]
    return Scenario(Network([], links), flows=[Flow("one", "a", "b", 1)])


def rehearse_run() -> None:
    """What a run needs beside its engine and its trees."""
    capacity(_ring())
    new_queues(LayeredNetwork(_ring()), Pricing.PAPER)


def rehearse_study() -> None:
    rehearse_run()
    compile_search()
    capacity(_ring(), failures=True).to_dict()
