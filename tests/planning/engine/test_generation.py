"""The engine serves other questions than the largest factor."""

import math

import naive
import numpy as np
import pytest
from hypothesis import assume, given
from strategies import scenarios

from chaincast.planning.engine import columns as pool
from chaincast.planning.engine.generation import Generation
from chaincast.planning.engine.pricing import Tariff
from chaincast.planning.fronts.factor import Solver
from chaincast.routing.layers import LayeredNetwork


class LeastWork(Generation):
    """The least work in all, within the capacities."""

    least, bound = math.inf, 0.0

    def tariff(self, price):
        return Tariff(price + 1)

    def worth(self, columns):
        return (
            pool.costs(columns, self.arcs, np.ones(len(self.capacity))) * self.rates[columns.flow]
        )

    def try_routes(self, columns):
        self.least = min(self.least, self.worth(columns) @ columns.share)

    def try_prices(self, price, quotes, duals=False):
        self.bound = max(self.bound, self.total(quotes) - price @ self.capacity)

    def closed(self):
        return self.least <= self.bound + 1e-9


@given(scenarios(casts=("unicast", "anycast")))
def test_a_small_front_equals_the_arc_flow_program(scenario):
    network = LayeredNetwork(scenario)
    solver = Solver(network)
    start = solver.solve(scenario.rates_at(0), network.capacity)
    assume(start.factor < math.inf)
    scale = 0.9 * start.factor
    search = LeastWork(solver.pricer, scale * scenario.rates_at(0), network.capacity, math.inf)
    master = search.new_master(start.columns, search.per_work, 1.0, limited=False)
    master.aim(search.worth)
    assert search.generate(master)
    assert search.closed()
    assert search.least == pytest.approx(naive.arc_flow_work(scenario, scale), rel=1e-6)
