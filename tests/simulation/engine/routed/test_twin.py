import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from strategies import scenarios
from twin import Twin

from chaincast.simulation.stepping import Simulation

SCHEDULERS = st.sampled_from(["ento", "fifo"])


def assert_equal_runs(scenario, scheduler, seed, slots=40):
    engine = Simulation(scenario, "ucnc", scheduler, seed=seed, trees="exact")
    twin = Twin(scenario, scheduler, seed)
    for _ in range(slots):
        engine.step()
        twin.step()
        run = engine.result()
        assert run.packet_hops == twin.hops
        assert run.timeline.virtual_backlog[-1] == pytest.approx(float(sum(twin.virtual)), abs=1e-7)
        for index, flow in enumerate(run.flows):
            assert (flow.arrived, flow.delivered) == (twin.arrived[index], len(twin.delays[index]))
            assert flow.in_flight == flow.arrived - flow.delivered
    for index, flow in enumerate(run.flows):
        if delays := sorted(twin.delays[index]):
            assert flow.delay.mean == pytest.approx(np.mean(delays), rel=1e-12)
            assert flow.delay.p95 == delays[math.ceil(0.95 * len(delays) - 1e-9) - 1]
    everyone = [delay for delays in twin.delays.values() for delay in delays]
    assert np.repeat(*run.histogram).tolist() == sorted(everyone)
    return run, twin


@settings(max_examples=80)
@given(scenarios(), SCHEDULERS, st.integers(0, 99))
def test_engine_equals_the_twin(scenario, scheduler, seed):
    run, twin = assert_equal_runs(scenario, scheduler, seed)
    for index, resource in enumerate(run.resources):
        assert 0 <= resource.utilization <= 1
        assert resource.utilization == pytest.approx(
            twin.served[index] / resource.capacity / 40, abs=1e-9
        )


@settings(max_examples=120)
@given(scenarios(with_events=True), SCHEDULERS, st.integers(0, 99))
def test_engine_equals_the_twin_under_events(scenario, scheduler, seed):
    assert_equal_runs(scenario, scheduler, seed)
