"""Events, traces, admission, failures, deadlines and the capacity region."""

import math
from dataclasses import replace

import naive
import numpy as np
import pytest
from helpers import build, case, flow, resized
from hypothesis import given, settings
from hypothesis import strategies as st
from strategies import scenarios

import chaincast
from chaincast import ChaincastError, Event, Scenario, Simulation, capacity, region, simulate
from chaincast.formats.scenario import examples


def without(scenario, resource):
    network = scenario.network
    links = [k for index, k in enumerate(network.links) if index != resource.link]
    nodes = [replace(n, compute=0) if n.name == resource.node else n for n in network.nodes]
    return replace(scenario, network=replace(network, links=links, nodes=nodes))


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


@pytest.mark.parametrize("policy", ["ucnc-plus", "shortest", "edcnc"])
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
@given(scenarios(with_events=True), st.sampled_from(["ucnc-plus", "nearest-source", "planned"]))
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


@pytest.mark.parametrize("size", [1, 1000])
@pytest.mark.parametrize("policy", ["ucnc", "ucnc-plus"])
def test_admission_is_proportionally_fair(policy, size):
    line = resized(
        build(["a-b", "b-c"], [flow("a", "c"), flow("a", "b"), flow("b", "c")]), size, size
    )
    run = simulate(line, policy, admit=True, slots=40_000)
    assert [each.throughput / size for each in run.flows] == pytest.approx(
        [1 / 3, 2 / 3, 2 / 3], rel=0.05
    )
    assert run.stable
    assert run.timeline.backlog.max() < 200 * size
    assert run.arrived == run.delivered + run.in_flight + run.rejected
    light = simulate(line, policy, admit=True, load=0.8, slots=40_000)
    assert light.rejected < 0.01 * light.arrived


@pytest.mark.parametrize(
    "name", ["mixed-18-flows", "all-features-2", "paper-expand", "paper-shrink"]
)
def test_admission_rejects_little_below_capacity_and_bounds_an_overload(name):
    light, heavy = (simulate(case(name), admit=True, load=load, slots=30_000) for load in (0.8, 2))
    assert light.rejected < 0.01 * light.arrived
    assert heavy.stable


def test_weights_and_the_knob():
    scenario = build(["a-b"], [flow("a", "b", 2, weight=3), flow("a", "b", 2)])
    hasty, patient = (simulate(scenario, admit=knob, slots=40_000) for knob in (0.25, 2))
    assert [each.throughput for each in patient.flows] == pytest.approx([0.75, 0.25], rel=0.03)
    assert patient.delay.mean > 4 * hasty.delay.mean


@pytest.mark.parametrize("name", ["paper-shrink", "all-features-1", "mixed-18-flows"])
def test_the_failure_table_equals_solving_from_scratch(name):
    scenario = case(name)
    failures = capacity(scenario, failures=True).failures
    assert len(failures) == len(scenario.network.links) + sum(
        n.compute > 0 for n in scenario.network.nodes
    )
    assert (np.diff([each.factor for each in failures]) > -1e-6).all()
    for each in failures:
        assert each.factor == pytest.approx(
            capacity(without(scenario, each.resource)).factor, rel=1e-6
        )


def test_a_failure_names_the_flows_that_it_cuts_off():
    scenario = build(
        ["a-b", "b-c"], [flow("a", "c", name="far"), flow("a", "b", 0.25, name="near")]
    )
    both, one = capacity(scenario, failures=True).failures
    assert (both.factor, both.cut_off) == (0, ["far", "near"])
    assert (one.factor, one.cut_off, one.factor_of_rest) == (0, ["far"], pytest.approx(4))


def test_deadlines():
    run = simulate(build(["a-b"], [flow("a", "b", 0.7, deadline=2)]), slots=50_000)
    delays, packets = run.histogram
    assert run.flows[0].on_time == pytest.approx(
        packets[delays <= 2].sum() / packets.sum(), abs=1e-3
    )
    events = [{"at": 500, "link": ["a", "b"], "capacity": 0}]
    cut = build(["a-b"], [flow("a", "b", arrivals="constant", deadline=1)], events=events)
    assert simulate(cut, slots=1000, warmup=0).on_time == 0.5


def matrix(time, demands):
    rows = "".join(
        f"<demand id='d'><source>{a}</source><target>{b}</target>"
        f"<demandValue>{rate}</demandValue></demand>"
        for (a, b), rate in demands.items()
    )
    meta = f"<meta><time>{time}</time><unit>MBITPERSEC</unit></meta>"
    return f"<network>{meta}<demands>{rows}</demands></network>"


def test_a_day_of_matrices(tmp_path):
    network = {"topohub": "sndlib/abilene", "link_defaults": {"capacity": "10 Gbps"}}
    names = [node.name for node in Scenario.from_dict({"network": network}).network.nodes]
    random, total = np.random.default_rng(1), 0.0
    for sample in range(288):
        peak = 3 if sample == 200 else 1
        pairs = [(a, b) for a in names for b in names if a != b and random.random() < 0.97]
        demands = {pair: round(peak * random.uniform(0, 300), 2) for pair in pairs}
        total += sum(demands.values()) / 12 * 10
        time = f"20240301-{sample // 12:02}{sample % 12 * 5:02}"
        (tmp_path / f"m{sample * 7 % 288}.xml").write_text(matrix(time, demands))
    entry = {"trace": str(tmp_path), "slots_per_sample": 10}
    scenario = Scenario.from_dict({"network": network, "demands": [entry]})
    run, plan = simulate(scenario), capacity(scenario)
    assert (len(scenario.flows), run.slots) == (132, 2880)
    assert run.arrived == pytest.approx(total, rel=0.002)
    assert plan.worst_sample.label == "20240301-1640"
    for sample in (plan.worst_sample, plan.samples[77]):
        flows = [
            replace(f, rate=r)
            for f, r in zip(scenario.flows, scenario.rates_at(sample.slot), strict=True)
        ]
        assert sample.factor == pytest.approx(
            capacity(replace(scenario, flows=flows, traces=())).factor
        )


def traced(tmp_path, times, **options):
    rows = "".join(f"{time};f;{rate}\n" for rate, time in reversed(list(enumerate(times, start=1))))
    (tmp_path / "t.csv").write_text("Timestamp;Flow;Rate\n" + rows)
    entry = {"trace": str(tmp_path / "t.csv"), "slots_per_sample": 5, **options}
    return build(["a-b"], [{"name": "f", "from": "a", "to": "b"}], demands=[entry])


@pytest.mark.parametrize(
    "times",
    [
        ["9", "10", "100"],
        ["9:05", "10:00", "23:30"],
        ["2024-01-31 23:55", "2024-02-01T00:00:00", "2024/02/10"],
        ["2024-03-01T10:00+02:00", "2024-03-01T09:00Z", "2024-03-01T05:00-05:00"],
        ["31/01/2024", "01/02/2024", "01/03/2024"],
        ["1/31/2024 11:00 AM", "1/31/2024 1:00 PM", "2/1/2024 12:00 AM"],
        ["02.01.2024", "01.02.2024", "01.03.2024"],
        ["01/02/2024 09:00", "01/02/2024 10:00", "01/03/2024 00:00"],
        ["31 Jan 2024", "Feb 1, 2024", "1-Mar-24"],
    ],
)
def test_times_in_the_usual_spellings(tmp_path, times):
    scenario = traced(tmp_path, times)
    assert [scenario.rates_at(slot)[0] for slot in (0, 4, 5, 10, 15)] == [1, 1, 2, 3, 1]
    assert capacity(scenario).factor == pytest.approx(1 / 3)


def test_dates_whose_order_is_in_doubt(tmp_path):
    with pytest.raises(ChaincastError, match="dates: dmy"):
        traced(tmp_path, ["02/01/2024", "01/02/2024"])
    assert traced(tmp_path, ["02/01/2024", "01/02/2024"], dates="mdy").rates_at(0)[0] == 2


def test_ucnc_plus_rides_out_the_daily_example():
    scenario = chaincast.load(examples.FOLDER / "daily.yaml")
    plus, *static = (simulate(scenario, policy) for policy in ("ucnc-plus", "planned", "shortest"))
    assert plus.stable
    assert plus.on_time > 0.99
    assert all(run.delay.mean > 3 * plus.delay.mean for run in static)


def test_the_papers_region():
    polygon = region(case("paper-two-unicast"), "f1", "f2")
    assert polygon.exact
    assert np.array(polygon.vertices) == pytest.approx(np.array([[0, 0], [1, 0], [0, 1]]))


@settings(max_examples=60)
@given(scenarios(casts=("unicast", "anycast")).filter(lambda s: len(s.flows) > 1))
def test_a_region_equals_the_arc_flow_program(scenario):
    pair = scenario.flows[:2]
    if any(naive.arc_flow_factor(replace(scenario, flows=[each])) == math.inf for each in pair):
        with pytest.raises(ChaincastError, match="needs no resource"):
            region(scenario, "flow0", "flow1")
        return
    polygon = region(scenario, "flow0", "flow1")
    corners = np.array(polygon.vertices[1:])
    assert polygon.exact
    for point in (*corners, *(corners[1:] + corners[:-1]) / 2):
        flows = [replace(each, rate=rate) for each, rate in zip(pair, point, strict=True)]
        assert naive.arc_flow_factor(replace(scenario, flows=flows)) == pytest.approx(1, rel=1e-5)


@pytest.mark.parametrize(
    "times",
    [
        ["Fri", "Sat", "Sun"],
        ["23:55", "00:00", "00:05"],
        ["Nov-23", "Dec-23", "Jan-24"],
        ["0 s", "30 s", "1 min"],
    ],
)
def test_partial_times_keep_their_order(tmp_path, times):
    (tmp_path / "t.csv").write_text("time,from,to,rate\n" + "".join(f"{t},a,b,1\n" for t in times))
    scenario = build(
        ["a-b"], [], demands=[{"trace": str(tmp_path / "t.csv"), "slots_per_sample": 1}]
    )
    assert list(scenario.traces[0].labels) == times


def test_failures_on_a_trace_weigh_every_sample():
    scenario = case("all-features-1")
    rates = np.random.default_rng(1).uniform(-0.5, 1, (6, 5)).clip(0)
    scenario = replace(
        scenario, traces=[chaincast.Trace([f.name for f in scenario.flows], rates, 1)]
    )
    for each in capacity(scenario, failures=True).failures:
        assert each.factor == pytest.approx(
            capacity(without(scenario, each.resource)).factor, rel=1e-6
        )
    star = build(["a-b", "a-c"], [flow("a", "b", name="b"), flow("a", "c", name="c")])
    star = replace(star, traces=[chaincast.Trace(["b", "c"], [[0.9, 0], [0, 0.85]], 1)])
    assert [each.cut_off for each in capacity(star, failures=True).failures] == [["b"], ["c"]]


def test_a_site_that_does_no_work_can_still_fail():
    scenario = build(
        ["a-b"],
        [flow("a", "b", service="s")],
        {"a": {"compute": 1}},
        services={"s": [{"compute": 0}]},
    )
    assert [each.cut_off for each in capacity(scenario, failures=True).failures] == [["a->b"]] * 2


def test_nearest_host_placement_starts_with_a_host_that_exists():
    events = [{"at": 9000, "node": "a", "compute": 2}]
    scenario = build(
        ["a-b"],
        [flow("a", "b", service="s")],
        {"b": {"compute": 1}},
        services={"s": [{"compute": 2}]},
        events=events,
    )
    assert capacity(scenario, "nearest-source").factor == pytest.approx(0.5)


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
