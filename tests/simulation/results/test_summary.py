import pytest
from helpers import build, flow

from chaincast import simulate


def test_deadlines():
    run = simulate(build(["a-b"], [flow("a", "b", 0.7, deadline=2)]), slots=50_000)
    delays, packets = run.histogram
    assert run.flows[0].on_time == pytest.approx(
        packets[delays <= 2].sum() / packets.sum(), abs=1e-3
    )
    events = [{"at": 500, "link": ["a", "b"], "capacity": 0}]
    cut = build(["a-b"], [flow("a", "b", arrivals="constant", deadline=1)], events=events)
    assert simulate(cut, slots=1000, warmup=0).on_time == 0.5
