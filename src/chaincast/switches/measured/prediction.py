"""The frames that the lab sends, and what the model says of those very arrivals."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from chaincast.compiled.arrays import Floats, Ints
from chaincast.model.scenario import Scenario
from chaincast.planning.engine.columns import delays
from chaincast.planning.restricted.fixed import planned_routes
from chaincast.routing.layers import LayeredNetwork
from chaincast.simulation.engine.arrivals import Arrivals
from chaincast.simulation.stepping import Simulation
from chaincast.switches.lab.functions import QUEUE_SECONDS
from chaincast.switches.lab.sizing import SLOT


class Prediction(NamedTuple):
    arrived: Floats
    delivered: Floats
    """Packets, for each flow."""
    utilization: list[float]
    grace: float
    """Seconds after the end in which a frame may still arrive: a full queue, and a long route."""


def timetable(scenario: Scenario, seed: int, before: float, until: float) -> tuple[Floats, Ints]:
    """The second and the flow of each frame. Those ``before`` second 0 have the first rates."""
    rates = scenario.rates_at(0).tolist()
    flows = [replace(flow, rate=rate) for flow, rate in zip(scenario.flows, rates, strict=True)]
    early = _draw(replace(scenario, flows=flows, traces=()), seed ^ 1, before)
    late = _draw(scenario, seed, until)
    return np.concatenate([early[0] - before, late[0]]), np.concatenate([early[1], late[1]])


def _draw(scenario: Scenario, seed: int, seconds: float) -> tuple[Floats, Ints]:
    arrivals, blocks, end = Arrivals(scenario, 1.0, seed), [], round(seconds / SLOT)
    while arrivals.end < end:
        blocks.append(arrivals.next_block())
    slot, flow, packets = map(np.concatenate, zip(*blocks, strict=True))
    packets = packets * (slot < end)
    return np.repeat(slot * SLOT, packets), np.repeat(flow, packets)


def predict(scenario: Scenario, policy: str, seed: int, seconds: float) -> Prediction:
    """The model's queues never overflow, so a flow loses what it has fallen behind by at the end.

    It loses nothing if it catches up within the grace.
    """
    network = LayeredNetwork(scenario)
    idle = delays(planned_routes(network, network.capacity), network).max(initial=0.0)
    grace = QUEUE_SECONDS + 2 * float(idle) * SLOT
    slots = round(seconds / SLOT)
    simulation = Simulation(scenario, policy, seed=seed, slots=slots)
    simulation.step(slots)
    run = simulation.result()
    simulation.step(round(grace / SLOT))
    arrived = np.array([flow.arrived for flow in run.flows], np.float64)
    by_the_end = np.array([flow.delivered for flow in run.flows], np.float64)
    soon_after = np.array([flow.delivered for flow in simulation.result().flows])
    delivered = np.where(soon_after >= arrived, arrived, by_the_end)
    return Prediction(arrived, delivered, [each.utilization for each in run.resources], grace)
