import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import gymnasium
import naive
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from helpers import CASES, build, case, cli, flow, resized

from chaincast import ChaincastError, Controller, NoRouteError, Simulation, compare, simulate
from chaincast.rl import RoutingEnv
from chaincast.simulation.engine.arrivals import Arrivals


class VirtualQueues:
    def prices(self, observation):
        return observation.virtual_queues


@pytest.mark.parametrize("admit", [False, True])
@pytest.mark.parametrize("policy", ["ucnc", "ucnc-plus", "nearest-source"])
@pytest.mark.parametrize(
    ("name", "scale", "slots"),
    [("all-features-1", 4, 300), ("mixed-18-flows", 0.2, 300), ("germany50", 0.7, 12)],
)
def test_the_controller_routes_as_the_simulator_does(name, scale, slots, policy, admit):
    """Equal virtual queues after every slot, to the last bit, mean that the routes were equal."""
    scenario = case(name)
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


@pytest.mark.parametrize("size", [1, 300])
@pytest.mark.parametrize("name", ["mixed-18-flows", "all-features-3"])
def test_a_policy_that_returns_the_virtual_queues_is_ucnc(name, size):
    scenario = resized(case(name), size, size, size)
    mine, theirs = (
        simulate(scenario, policy, load=0.9, slots=1500) for policy in (VirtualQueues, "ucnc")
    )
    assert mine.to_dict() == theirs.to_dict() | {"policy": "VirtualQueues"}


def test_a_policy_is_asked_as_often_as_it_says():
    class Watcher:
        every, seen = 40, ()

        def prices(self, observation):
            self.seen += ((observation.slot, observation.physical_queues[0]),)
            return [0, 0]

    watcher = Watcher()
    simulate(build(["a-b"], [flow("a", "b", 3, arrivals="constant")]), watcher, slots=100)
    assert watcher.seen == ((0, 0), (40, 80), (80, 160))


@pytest.mark.parametrize("size", [1e-200, 1e200])
def test_only_the_ratios_of_prices_count(size):
    simulation = Simulation(build(["a-b", "a-c", "c-b"], [flow("a", "b", 0.5)]), "manual")
    simulation.set_prices(np.array([3, 0, 1, 0, 1, 0]) * size)
    simulation.step(100)
    assert [each.utilization > 0 for each in simulation.result().resources[::2]] == [
        False,
        True,
        True,
    ]


@pytest.mark.parametrize(
    ("prices", "message"),
    [
        ([1], r"2 numbers.*shape \(1,\)"),
        (None, "not None"),
        ([0, -1], "b -> a the price -1"),
        ([np.nan, 0], "price nan"),
    ],
)
def test_bad_prices(prices, message):
    policy = type("Bad", (), {"prices": lambda self, observation: prices})
    with pytest.raises(ChaincastError, match=f"policy Bad .*{message}"):
        simulate(build(["a-b"], [flow("a", "b")]), policy)


def test_your_own_policy_in_compare(tmp_path):
    rows = compare(case("paper-shrink"), [VirtualQueues(), "ucnc"], [0.5], 2, 500).rows
    assert [row["mean_delay"] for row in rows[:2]] == [row["mean_delay"] for row in rows[2:]]
    code = "class Mine:\n    def prices(self, seen):\n        return seen.virtual_queues\n"
    (tmp_path / "mymodule.py").write_text(code)
    words = [
        "compare",
        CASES / "paper-shrink.yaml",
        "--policies=mymodule:Mine,ucnc-plus",
        "--slots=200",
        "--loads=0.5",
        "--out=r",
    ]
    assert "mymodule:Mine" in cli(*words, cwd=tmp_path).stdout
    (tmp_path / "mymodule.py").write_text(code.replace("virtual", "physical"))
    assert "the code of mymodule:Mine" in cli(*words, cwd=tmp_path).stderr


@pytest.mark.filterwarnings("ignore:.*symmetric and normalized")
def test_gymnasium_accepts_the_environment():
    check_env(
        gymnasium.make("chaincast/Routing-v0", scenario=case("paper-shrink"), load=0.8).unwrapped
    )


def test_the_environments_baseline_is_ucnc():
    scenario = case("paper-two-unicast")
    env = RoutingEnv(scenario, steps=400, load=0.9)
    for _ in range(2):
        (observation, _), total, over = env.reset(seed=7), 0.0, False
        while not over:
            observation, reward, _, over, _ = env.step(env.ucnc_action(observation))
            total += reward
        run = simulate(scenario, "ucnc", slots=400, seed=7, load=0.9, warmup=0)
        assert env.simulation.result().delay == run.delay
        assert -total == pytest.approx(400 * run.timeline.backlog.mean() - run.delivered)


def test_the_gateway_example():
    script = Path(__file__).parents[1] / "examples" / "gateway.py"
    result = subprocess.run(
        [sys.executable, script, "2"], capture_output=True, text=True, check=True
    )
    *_, ours, nearest, last = result.stdout.splitlines()
    assert float(ours.split()[-1]) > float(nearest.split()[-1])
    assert "intact" in last
