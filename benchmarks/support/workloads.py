"""Work that every release can do."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import networkx as nx
from helpers import case

import chaincast
from benchmarks.support.measure import timed
from benchmarks.support.networks import backbone

case = functools.cache(case)
backbone = functools.cache(backbone)


class Workload(NamedTuple):
    run: Callable[[], float]
    tolerance: float = 1e-6
    """How far the releases' answers may differ."""


def hops(name, policy, slots, tolerance=1e-6):
    return Workload(
        lambda: chaincast.simulate(case(name), policy, slots=slots, load=0.8).packet_hops, tolerance
    )


def factors(name, times):
    return Workload(lambda: min(chaincast.capacity(case(name)).factor for _ in range(times)))


def failures():
    plan = chaincast.capacity(case("germany50"), failures=True)
    return sum(each.factor for each in plan.failures)


def large_plan():
    return chaincast.capacity(backbone("gabriel/200/0", 3000), gap=0.01).factor


def routes():
    controller = chaincast.Controller(case("germany50"), "ucnc")
    return sum(len(controller.route(flow.name).steps) for flow in controller.scenario.flows * 30)


def stepped():
    simulation = chaincast.Simulation(case("paper-shrink"), "manual", load=0.8)
    for _ in range(5000):
        simulation.set_prices(simulation.observe().virtual_queues)
        simulation.step()
    return simulation.result().delivered


def trees():
    grid = nx.grid_2d_graph(30, 30)
    return chaincast.steiner_tree(grid, (0, 0), list(grid)[7::97]).cost


def comparison():
    rows = chaincast.compare(case("mixed-18-flows"), ["ucnc"], [0.5, 0.9], 2, 20_000).rows
    return sum(row["mean_delay"] for row in rows)


WORKLOADS = {
    "capacity of germany50, 20 times": factors("germany50", 20),
    "capacity of mixed-18-flows, 20 times": factors("mixed-18-flows", 20),
    "every single failure of germany50": Workload(failures),
    "3,000 flows on 200 nodes, to 1%": Workload(large_plan, 0.01),
    "simulate fixed routes": hops("paper-two-unicast", "planned", 1_000_000),
    "simulate ucnc": hops("paper-two-unicast", "ucnc", 1_000_000),
    "simulate ucnc-plus, mixed casts": hops("mixed-18-flows", "ucnc-plus", 100_000, 0.05),
    "simulate ucnc-plus, germany50": hops("germany50", "ucnc-plus", 500, 0.1),
    "simulate edcnc": hops("paper-two-unicast", "edcnc", 300_000),
    "5,000 steps with prices from Python": Workload(stepped),
    "20,000 route calls": Workload(routes),
    "an exact tree": Workload(trees),
    "compare": Workload(comparison, 0.01),
    "load germany50": Workload(
        lambda: sum(len(case.__wrapped__("germany50").flows) for _ in range(9))
    ),
}


def run(name):
    return timed(WORKLOADS[name].run)
