from dataclasses import replace

import pytest
from helpers import case

from chaincast import Event, simulate
from chaincast.simulation.engine.routed import memo


@pytest.mark.parametrize("policy", ["ucnc", "nearest-source"])
@pytest.mark.parametrize("name", ["paper-two-unicast", "paper-multicast", "all-features-1"])
def test_a_run_is_the_same_without_the_memo(name, policy, monkeypatch):
    scenario = case(name)
    events = [
        Event(1000 * index + after, (link.source, link.target), state=state)
        for index, link in enumerate(scenario.network.links, 1)
        for after, state in ((0, "down"), (300, "up"))
    ]
    scenario = replace(scenario, events=events)
    noted = simulate(scenario, policy, load=0.6, slots=20_000, routes=True).to_dict()
    monkeypatch.setattr(memo, "_MOST_RESOURCES", 0)
    assert simulate(scenario, policy, load=0.6, slots=20_000, routes=True).to_dict() == noted
