import pytest
from helpers import build, case, flow, resized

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
