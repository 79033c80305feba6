from dataclasses import replace

import numpy as np
import pytest
from helpers import build, case, flow
from hypothesis import given, settings
from hypothesis import strategies as st
from strategies import scenarios

import chaincast
from chaincast import Event, Simulation, capacity, simulate
from chaincast.formats.scenario import examples


@pytest.mark.parametrize("policy", ["ucnc", "ucnc-plus"])
def test_a_run_stays_stable_through_a_cut(policy):
    scenario = case("paper-shrink")
    cut = next(
        each for each in capacity(scenario, failures=True).failures if each.name == "link 3 – 6"
    )
    assert cut.factor == pytest.approx(7 / 3)
    scenario = replace(scenario, events=[Event(20_000, ("3", "6"), capacity=0)])
    run = simulate(scenario, policy, scale=2.1, slots=60_000)
    assert run.stable
    assert run.timeline.backlog.max() < 200
    assert "ignores events" in capacity(scenario).notes[0]
    assert simulate(scenario, "planned", scale=2.1, slots=60_000).stable is False


@pytest.mark.parametrize("policy", ["ucnc-plus", "shortest", "ecmp", "edcnc"])
def test_packets_wait_out_a_failure(policy):
    events = [{"at": 100, "node": "b", "state": "down"}, {"at": 300, "node": "b", "state": "up"}]
    scenario = build(
        ["a-b", "b-c"], [flow("a", ["b", "c"], 0.25, arrivals="constant")], events=events
    )
    simulation = Simulation(scenario, policy)
    simulation.step(300)
    assert simulation.result().delivered == 24
    simulation.step(700)
    assert simulation.result().delivered == 249


@settings(max_examples=60)
@given(
    scenarios(with_events=True), st.sampled_from(["ucnc-plus", "nearest-source", "planned", "ecmp"])
)
def test_after_recovery_every_packet_arrives_once(scenario, policy):
    repairs = [Event(50, node=node.name, state="up") for node in scenario.network.nodes]
    repairs += [Event(50, node=each.node, compute=50) for each in scenario.resources if each.node]
    for link in scenario.network.links:
        repairs += [
            Event(50, (link.source, link.target), **c) for c in ({"state": "up"}, {"capacity": 50})
        ]
    rates = np.outer([1, 0, 0, 0, 0], [each.rate for each in scenario.flows])
    trace = chaincast.Trace([each.name for each in scenario.flows], rates, 50)
    run = simulate(replace(scenario, events=[*scenario.events, *repairs], traces=[trace]), policy)
    assert (run.slots, run.in_flight, run.delivered) == (250, 0, run.arrived)


def test_rerouting_a_large_backlog_grows_the_pools():
    events = [{"at": 3000, "link": ["b", "c"], "capacity": 0}]
    scenario = build(["a-b", "b-c", "b-d", "d-c"], [flow("a", ["c", "d"], 3)], events=events)
    run = simulate(scenario, "ucnc", slots=4000)
    assert run.delivered > 3900
    assert run.arrived == run.delivered + run.in_flight


def test_ucnc_plus_rides_out_the_daily_example():
    scenario = chaincast.load(examples.FOLDER / "daily.yaml")
    plus, *static = (simulate(scenario, policy) for policy in ("ucnc-plus", "planned", "shortest"))
    assert plus.stable
    assert plus.on_time > 0.99
    assert all(run.delay.mean > 3 * plus.delay.mean for run in static)


@pytest.mark.parametrize(
    ("cut", "repair"), [({"capacity": 0}, {"state": "up"}), ({"state": "down"}, {"capacity": 1})]
)
def test_either_repair_undoes_either_cut(cut, repair):
    events = [{"at": 50, "link": ["a", "b"], **cut}, {"at": 60, "link": ["a", "b"], **repair}]
    assert (
        simulate(
            build(["a-b"], [flow("a", "b", 0.5, arrivals="constant")], events=events), slots=200
        ).in_flight
        == 0
    )


def test_a_part_is_down_while_any_of_its_risks_is():
    links = [
        {"from": "a", "to": "b", "risks": ["duct", "bridge"]},
        {"from": "b", "to": "c", "risks": "duct"},
        "c-d",
    ]
    changes = [
        ("duct", "down"),
        ("bridge", "down"),
        ("duct", "up"),
        ("bridge", "up"),
        ("grid", "down"),
    ]
    events = [{"at": at, "risk": risk, "state": state} for at, (risk, state) in enumerate(changes)]
    nodes = {"d": {"compute": 1, "risks": "grid"}}
    simulation, seen = Simulation(build(links, [flow("a", "c")], nodes, events=events)), []
    for _ in changes:
        seen.append(simulation.observe().capacity[::2].tolist())
        simulation.step()
    assert seen == [[0, 0, 1, 1], [0, 0, 1, 1], [0, 1, 1, 1], [1, 1, 1, 1], [1, 1, 0, 0]]


@pytest.mark.parametrize(
    ("event", "message"),
    [
        ({"risk": "dukt", "state": "down"}, r"events\[0\].risk: .*Did you mean 'duct'"),
        ({"risk": "duct", "capacity": 0}, "sets only 'state'"),
        ({"risk": "duct", "node": "a", "state": "down"}, "names either"),
    ],
)
def test_a_bad_event_on_a_risk(event, message):
    with pytest.raises(chaincast.ChaincastError, match=message):
        build([{"from": "a", "to": "b", "risks": "duct"}], [], events=[{"at": 1, **event}])


@pytest.mark.parametrize("options", [{}, {"policy": "ucnc"}, {"admit": True}])
@pytest.mark.parametrize("to", ["d", ["c", "d"]])
def test_packets_get_through_links_that_are_up_in_turns(to, options):
    """A way that is down for good, and is shorter, must not trap them."""
    turns, events = (
        [["a", "b"], ["b", "c"], ["c", "d"]],
        [{"at": 0, "link": ["x", "d"], "state": "down"}],
    )
    for phase in range(200):
        events += [
            {"at": 20 * phase, "link": link, "state": "up" if index == phase % 3 else "down"}
            for index, link in enumerate(turns)
        ]
    scenario = build(["a-b", "b-c", "c-d", "a-x", "x-d"], [flow("a", to, 0.2)], events=events)
    run = simulate(scenario, slots=4000, **options)
    assert run.delivered > 0.95 * run.arrived
