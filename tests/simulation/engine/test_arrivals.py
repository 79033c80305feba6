import numpy as np
import pytest
from helpers import build, flow

from chaincast.simulation.engine.arrivals import Arrivals


def counts_per_slot(scenario, slots):
    arrivals, counts = Arrivals(scenario, 1.0, 1), np.zeros(slots + 2**20)
    while arrivals.end < slots:
        block = arrivals.next_block()
        np.add.at(counts, block.slot, block.packets)
    return counts[:slots]


@pytest.mark.parametrize("rate", [0.3, 40.0])
def test_poisson_arrivals_have_the_right_mean_and_variance(rate):
    counts = counts_per_slot(build(["a-b"], [flow("a", "b", rate)]), 200_000)
    assert (counts.mean(), counts.var()) == pytest.approx((rate, rate), rel=0.02)


@pytest.mark.parametrize("rate", [0.1, 1 / 3, 2.7])
def test_constant_arrivals_never_drift(rate):
    counts = counts_per_slot(build(["a-b"], [flow("a", "b", rate, arrivals="constant")]), 300_000)
    assert (np.cumsum(counts) == np.floor(rate * np.arange(1, 300_001) + 1e-6)).all()


def test_on_off_arrivals_have_the_stated_bursts():
    scenario = build(["a-b"], [flow("a", "b", 50, arrivals={"on": 5, "off": 15})])
    counts = counts_per_slot(scenario, 400_000)
    bursts = np.count_nonzero(np.diff((counts > 0).astype(int)) == 1)
    assert (counts.mean(), np.count_nonzero(counts) / bursts) == pytest.approx((50, 5), rel=0.03)
