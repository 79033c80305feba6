import json
import pickle

import pytest
from helpers import FACTORS, build, case, flow, resized
from hypothesis import given, settings
from hypothesis import strategies as st
from strategies import scenarios

from chaincast import ChaincastError, simulate
from chaincast.model.policy import policies_with
from chaincast.simulation.stepping import Simulation


@pytest.mark.parametrize("name", FACTORS)
def test_ucnc_is_stable_inside_the_region_and_not_outside(name):
    slots = 4000 if name == "germany50" else 30_000
    assert simulate(case(name), "ucnc", load=0.95, slots=slots).stable is True
    overloaded = simulate(case(name), "ucnc", load=1.1, slots=slots)
    assert overloaded.stable is False
    assert "mean little" in overloaded.notes[0]


@pytest.mark.parametrize("rate", [0.3, 0.6, 0.85])
def test_the_slotted_md1_mean_and_littles_law(rate):
    run = simulate(build(["a-b"], [flow("a", "b", rate)]), "ucnc", slots=2_000_000)
    assert run.delay.mean == pytest.approx(1 + rate / (2 * (1 - rate)), rel=0.02)
    assert run.timeline.backlog.mean() == pytest.approx(rate * run.delay.mean, rel=0.02)
    assert run.resources[0].utilization == pytest.approx(rate, rel=0.01)


def test_delay_counts_hops_service_and_latency():
    links = [{"from": "a", "to": "b", "latency": 5}, {"from": "b", "to": "c", "latency": 2}]
    flows = [flow("a", "c", 0.01, service="s", arrivals="constant"), flow("c", "c", 0.5)]
    scenario = build(
        links, flows, {"b": {"compute": 1}}, services={"s": [{"compute": 3, "scale": 2}]}
    )
    through, local = simulate(scenario, slots=1000).flows
    assert (through.delay.mean, through.delay.max) == (1 + 5 + 3 + 2 + 2,) * 2
    assert local.delay.max == 0


@pytest.mark.parametrize(("work", "count"), [(1 / 3, 3), (0.1, 10), (1 / 7, 7), (1e-6, 10**6)])
def test_fractions_of_work_fill_a_slot_exactly(work, count):
    flows = [flow("a", "a", count, service="s", arrivals="constant")]
    scenario = build(["a-b"], flows, {"a": {"compute": 1}}, services={"s": [{"compute": work}]})
    run = simulate(scenario, "ucnc", slots=3000)
    assert (run.delay.max, run.in_flight, run.timeline.virtual_backlog.max()) == (1, 0, 0)


@settings(max_examples=60)
@given(
    scenarios(with_events=True),
    st.sampled_from(policies_with(lambda traits: not traits.backpressure)),
    st.lists(st.integers(0, 200), max_size=8),
)
def test_chunks_do_not_change_the_result(scenario, policy, chunks):
    whole, cut = (Simulation(scenario, policy, seed=3, warmup=50, scale=0.3) for _ in range(2))
    whole.step(sum(chunks) + 60)
    for chunk in (*chunks, 60):
        cut.step(chunk)
    run = cut.result()
    assert json.dumps(run.to_dict(), allow_nan=False) == json.dumps(whole.result().to_dict())
    assert run.arrived == run.delivered + run.in_flight


def test_seeds_repeat_and_differ():
    first, again, other = (
        simulate(case("all-features-1"), slots=500, seed=s).to_dict() for s in (1, 1, 2)
    )
    assert first == again != other


def test_an_overloaded_run_stops_at_its_memory_limit():
    run = simulate(case("paper-multicast"), "ucnc", load=3, slots=10**8, memory_limit=4)
    assert run.stopped_early
    assert 1000 < run.slots < 10**6
    assert run.stable is False
    assert run.arrived == run.delivered + run.in_flight
    assert "memory limit of 4 MB" in run.notes[0]


def test_a_stable_run_needs_little_memory_however_long():
    assert not simulate(
        case("paper-multicast"), load=0.7, slots=300_000, memory_limit=0.5
    ).stopped_early


def test_large_batches_meet_no_queue():
    run = simulate(resized(case("paper-shrink"), 1e6, 1e6, 1e6), "shortest", scale=0.5, slots=1000)
    assert run.arrived == pytest.approx(5e8, rel=1e-3)
    assert run.delay.max == 5


def test_alpha_is_reported_for_approximate_trees():
    exact, approx = (
        simulate(case("all-features-2"), "ucnc", load=0.9, slots=1500, trees=t)
        for t in ("exact", "approx")
    )
    assert exact.alpha == 1 < approx.alpha < 2
    assert simulate(case("paper-shrink"), slots=100).alpha is None


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"policy": "ucn"}, "Did you mean 'ucnc'"),
        ({"scheduler": "lifo"}, "Did you mean 'fifo'"),
        ({"slots": 0}, "slots: expected a whole number"),
        ({"load": 0.5, "scale": 2}, "either load"),
        ({"load": float("nan")}, "load: expected a finite"),
        ({"seed": -1}, "seed"),
        ({"scale": 1e20}, "packets per slot"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ChaincastError, match=message):
        simulate(case("paper-shrink"), **options)


def test_counts_do_not_pass_64_bits():
    line = [{"from": at, "to": at + 1, "capacity": 1e15} for at in range(30)]
    scenario = build(line, [flow(0, 30, 1e12, arrivals="constant")] * 10)
    with pytest.raises(ChaincastError, match=r"more than can be counted. Run at most 400,000"):
        simulate(scenario, slots=1_000_000)
    with pytest.raises(ChaincastError, match="more than can be counted"):
        Simulation(scenario).step(1_000_000)
    run = simulate(scenario, "shortest", slots=40_000)
    assert run.arrived == 4 * 10**17
    assert run.packet_hops == pytest.approx(1.2e19, rel=1e-3)
    assert (run.delay.mean, run.throughput) == pytest.approx((30, 1e13))


@pytest.mark.parametrize("policy", ["ucnc", "ucnc-plus", "ecmp", "dcnc"])
def test_a_simulation_goes_on_from_a_pickle(policy):
    first = Simulation(case("paper-multicast"), policy, load=0.5)
    first.step(200)
    second = pickle.loads(pickle.dumps(first))
    for each in (first, second):
        each.step(300)
    assert second.result().to_dict() == first.result().to_dict()
