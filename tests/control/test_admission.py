import pytest
from helpers import build, case, fault, flow, resized

from chaincast import simulate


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


@pytest.mark.parametrize("policy", ["ucnc-plus", "ucnc-cost", "ucnc"])
def test_what_fits_is_admitted(policy):
    bursts = build(["a-b"], [flow("a", "b", 0.85, arrivals={"on": 20, "off": 40})])
    for scenario, options in (
        (fault("two-paths"), {"slots": 2000}),
        (fault("small-packets"), {"slots": 2000}),
        (case("paper-expand"), {"load": 0.95, "slots": 30_000}),
        (bursts, {"slots": 50_000}),
    ):
        run = simulate(scenario, policy, admit=True, **options)
        assert run.rejected < 0.01 * run.arrived


def test_the_backlog_suits_the_bottleneck():
    thin = simulate(fault("thin-link"), admit=True, slots=10_000)
    alone = simulate(build(["d-e"], [flow("d", "e", 2)]), admit=True, slots=10_000)
    assert thin.delay.mean == pytest.approx(alone.delay.mean, rel=0.01)
    assert (thin.delay.mean < 50, thin.throughput) == (True, pytest.approx(1))


@pytest.mark.parametrize("size", [1, 500])
@pytest.mark.parametrize(
    ("rates", "carried"),
    [((0.5, 0.3, 1), (0.5, 0.3, 0.2)), ((0.7, 0.8, 1), (0.7, 0.3, 0)), ((1.5, 1, 1), (1, 0, 0))],
)
def test_higher_classes_are_served_first(rates, carried, size):
    flows = [
        flow("a", "b", rate, priority=priority)
        for rate, priority in zip(rates, (7, 1, -2), strict=True)
    ]
    run = simulate(resized(build(["a-b"], flows), size, size), admit=True, slots=30_000)
    assert [each.throughput / size for each in run.flows] == pytest.approx(carried, abs=0.02)


@pytest.mark.parametrize("name", ["mixed-18-flows", "all-features-2", "paper-expand"])
def test_tolls_leave_the_backlog_of_an_overload_to_admission(name):
    plus, paper = (
        simulate(case(name), policy, admit=True, load=2, slots=30_000)
        for policy in ("ucnc-plus", "ucnc")
    )
    assert plus.stable
    assert plus.in_flight < 2 * paper.in_flight


@pytest.mark.parametrize("arrivals", ["poisson", {"on": 20, "off": 60}])
def test_a_top_class_that_fits_loses_nothing_to_a_flood_below_it(arrivals):
    flows = [flow("a", "b", 300, priority=1), flow("a", "b", 5000, arrivals=arrivals)]
    scenario = build([{"from": "a", "to": "b", "capacity": 500}], flows)
    top, _ = simulate(scenario, admit=True, slots=3000, warmup=0).flows
    assert top.rejected == 0


def test_the_standing_queue_does_not_grow_with_the_number_of_classes():
    def delay(classes):
        flows = [
            flow("a", "b", 1000 if k == classes - 1 else 50, priority=k) for k in range(classes)
        ]
        scenario = build([{"from": "a", "to": "b", "capacity": 500}], flows)
        return simulate(scenario, admit=True, slots=5000, warmup=3000).delay.mean

    assert delay(8) < 1.2 * delay(2)
