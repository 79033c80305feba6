import pytest
from helpers import build, case, flow

from chaincast import simulate


def test_a_short_run_gives_no_verdict():
    assert simulate(case("paper-shrink"), load=0.5, slots=20).stable is None


@pytest.mark.parametrize(("rate", "stable"), [(0.9, True), (1.2, False)])
def test_a_large_flow_does_not_hide_a_small_overload(rate, stable):
    links = [{"from": "a", "to": "b", "capacity": 1000}, "a-c"]
    scenario = build(links, [flow("a", "b", 800, arrivals="onoff"), flow("a", "c", rate)])
    assert simulate(scenario).stable is stable


def test_backpressure_that_is_still_filling_gets_no_verdict():
    assert simulate(case("paper-two-unicast"), "dcnc", load=0.1, slots=2000).stable is None
