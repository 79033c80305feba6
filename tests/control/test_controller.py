from concurrent.futures import ThreadPoolExecutor

import naive
import numpy as np
import pytest
from helpers import build, case, flow, mesh

from chaincast import ChaincastError, Controller, NoRouteError, Simulation
from chaincast.simulation.engine.arrivals import Arrivals


@pytest.mark.parametrize("admit", [False, True])
@pytest.mark.parametrize("policy", ["ucnc", "ucnc-plus", "nearest-source"])
@pytest.mark.parametrize(
    ("name", "scale", "slots"),
    [
        ("all-features-1", 4, 300),
        ("mixed-18-flows", 0.2, 300),
        ("germany50", 0.7, 12),
        ("mesh", 12, 60),
    ],
)
def test_the_controller_routes_as_the_simulator_does(name, scale, slots, policy, admit):
    """Equal virtual queues after every slot, to the last bit, mean that the routes were equal."""
    scenario = mesh(30, 12, casts=(1, 4, -2)) if name == "mesh" else case(name)
    controller = Controller(scenario, policy, admit=admit)
    simulation = Simulation(scenario, policy, scale=scale, admit=admit)
    block = Arrivals(scenario, scale, 1).next_block()
    for slot in range(slots):
        for index, count in zip(
            block.flow[block.slot == slot], block.packets[block.slot == slot], strict=True
        ):
            each = scenario.flows[index]
            controller.route(each.name, book=False)
            decisions = (
                controller.dispatch(each.name, count)
                if policy == "ucnc-plus"
                else [controller.route(each.name, count)]
            )
            assert sum(d.packets + d.rejected for d in decisions) == count
            if slot == 5 and decisions[0].packets:
                naive.assert_valid_route(scenario, each, decisions[0].to_dict()["steps"])
        controller.advance()
        simulation.step()
        assert (controller.virtual_queues == simulation.observe().virtual_queues).all()
    assert controller.virtual_queues.any()


def test_an_ad_hoc_request_shows_its_sites_and_copies():
    scenario = build(
        ["a-b", "b-c", "b-d"],
        [],
        {"b": {"compute": 1}},
        services={"s": [{"name": "zip", "compute": 2, "scale": 0.5}]},
    )
    controller = Controller(scenario)
    route = controller.route(source="a", to=["c", "d"], service="s", packets=4)
    assert (route.sites, route.copies) == ([("zip", "b")], [("b", 1)])
    assert str(route) == "a -> b [zip] -> c; b -> d"
    assert controller.virtual_queues.tolist() == [4, 0, 2, 0, 2, 0, 8]


def test_events_and_the_clock():
    now = [0.0]
    controller = Controller(
        build(["a-b", "a-c", "c-b"], [flow("a", "b", name="f")]), clock=lambda: now[0]
    )
    controller.apply({"link": ["b", "a"], "capacity": 0})
    assert str(controller.route("f", 10**6)) == "a -> c -> b"
    now[0] += 0.0105
    assert controller.virtual_queues.max() == 10**6 - 10
    now[0] += 500
    assert controller.virtual_queues.max() == 10**6 - 500_010
    controller.apply({"node": "c", "state": "down"})
    with pytest.raises(NoRouteError, match="from 'a' to 'b'"):
        controller.route("f")


def test_a_scenarios_events_apply_in_their_slot():
    events = [{"at": 5, "link": ["a", "b"], "capacity": 3}]
    controller = Controller(build(["a-b"], [flow("a", "b", name="f")], events=events))
    controller.route("f", 100)
    controller.advance(8)
    assert controller.virtual_queues[0] == 100 - 5 - 9


def test_threads_lose_no_booking():
    scenario = case("all-features-1")
    controller, names = Controller(scenario), [each.name for each in scenario.flows] * 400
    with ThreadPoolExecutor(8) as pool:
        steps = [step for route in pool.map(controller.route, names) for step in route.steps]
    booked = np.bincount(
        [s.resource for s in steps], [s.work for s in steps], len(scenario.resources)
    )
    assert controller.virtual_queues == pytest.approx(booked)


@pytest.mark.parametrize(
    "arguments",
    [
        {},
        {"flow": "f9"},
        {"flow": "f1", "packets": 0},
        {"flow": "f1", "source": "2"},
        {"source": "2"},
        {"source": "2", "to": "x"},
    ],
)
def test_a_bad_request_books_nothing(arguments):
    controller = Controller(case("paper-shrink"))
    with pytest.raises(ChaincastError):
        controller.route(**arguments)
    assert not controller.virtual_queues.any()
