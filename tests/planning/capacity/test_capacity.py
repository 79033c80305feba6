import math
from dataclasses import replace

import naive
import numpy as np
import pytest
from helpers import FACTORS, build, case, flow, resized
from hypothesis import given
from strategies import scenarios

import chaincast
from chaincast import capacity


def check_routes(plan):
    """The routes are valid, carry the factor, and add up to the loads, which fit."""
    scenario, data = plan.scenario, plan.to_dict()
    load, carried = np.zeros(len(scenario.resources)), np.zeros(len(scenario.flows))
    for route in data["routes"]:
        index = scenario.flow_index(route["flow"])
        carried[index] += route["rate"]
        for resource, work in naive.assert_valid_route(
            scenario, scenario.flows[index], route["steps"]
        ):
            load[resource] += work * route["rate"]
    assert carried == pytest.approx([each.rate * plan.factor for each in scenario.flows], rel=1e-9)
    assert load == pytest.approx([each["load"] for each in data["resources"]], rel=1e-9)
    assert all(load <= [each.capacity * (1 + 1e-9) for each in scenario.resources])


def proved_bound(plan):
    scenario = plan.scenario
    price = [each.price if each.capacity else math.inf for each in plan.resources]
    assert min(price) >= 0
    cost = sum(each.rate * naive.cheapest_route(scenario, each, price) for each in scenario.flows)
    return sum(each.price * each.capacity for each in plan.resources) / cost


@pytest.mark.parametrize("name", FACTORS)
def test_known_factors_with_their_certificates(name):
    plan = capacity(case(name))
    assert plan.exact
    assert plan.factor == pytest.approx(FACTORS[name], rel=1e-7)
    check_routes(plan)
    assert proved_bound(plan) == pytest.approx(plan.upper_bound, rel=1e-7)


@pytest.mark.parametrize("size", [1e-9, 1e9])
@pytest.mark.parametrize("name", FACTORS)
def test_the_size_of_the_rates_does_not_matter(name, size):
    plan = capacity(resized(case(name), rates=size))
    assert plan.exact
    assert plan.factor * size == pytest.approx(FACTORS[name], rel=1e-7)


@given(scenarios())
def test_random_plans_prove_themselves(scenario):
    plan = capacity(scenario)
    assert plan.exact
    if plan.factor < math.inf:
        check_routes(plan)
        assert proved_bound(plan) == pytest.approx(plan.factor, rel=1e-6)


@given(scenarios(casts=("unicast", "anycast")))
def test_random_plans_equal_the_arc_flow_program(scenario):
    assert capacity(scenario).factor == pytest.approx(naive.arc_flow_factor(scenario), rel=1e-6)


@pytest.mark.parametrize("seed", range(8))
def test_figures_of_very_different_sizes(seed):
    random, scenario = np.random.default_rng(seed), case("all-features-2")
    links = [replace(k, capacity=10 ** random.uniform(-3, 4)) for k in scenario.network.links]
    flows = [
        replace(f, rate=10 ** random.uniform(-5, 3))
        for f in scenario.flows
        if f.cast != "broadcast"
    ]
    plan = capacity(replace(scenario, network=replace(scenario.network, links=links), flows=flows))
    assert plan.exact
    check_routes(plan)
    assert proved_bound(plan) == pytest.approx(plan.factor, rel=1e-6)


@pytest.mark.parametrize("options", [{"gap": 0.2}, {"time_limit": 0}, {"time_limit": 0.01}])
def test_stopping_early_leaves_a_valid_bracket(options):
    plan = capacity(case("mixed-18-flows"), **options)
    assert plan.factor <= FACTORS["mixed-18-flows"] * (1 + 1e-7) <= plan.upper_bound * (1 + 1e-6)
    assert plan.upper_bound <= plan.factor * (1 + options.get("gap", math.inf))
    check_routes(plan)
    assert proved_bound(plan) == pytest.approx(plan.upper_bound, rel=1e-7)


def test_a_broadcast_with_a_service_on_a_backbone_closes():
    scenario = chaincast.Scenario.from_dict(
        {
            "network": {
                "topohub": "sndlib/nobel-eu",
                "link_defaults": {"capacity": 1},
                "node_defaults": {"compute": 0.2},
            },
            "services": {"s": [{"compute": 1, "scale": 1.5}]},
            "flows": [
                {"from": city, "cast": "broadcast", "service": "s", "rate": 1}
                for city in ("Paris", "Oslo")
            ],
        }
    )
    plan = capacity(scenario)
    assert plan.exact
    check_routes(plan)


@pytest.mark.parametrize(("mode", "factor"), [("duplex", 1), ("shared", 0.5)])
def test_link_modes(mode, factor):
    links = [{"from": "a", "to": "b", "mode": mode}]
    assert capacity(build(links, [flow("a", "b"), flow("b", "a")])).factor == pytest.approx(factor)
    assert capacity(build(links * 3, [flow("a", "b"), flow("b", "a")])).factor == pytest.approx(
        3 * factor
    )


def test_a_price_is_what_one_more_unit_buys():
    links = [{"from": "a", "to": "b", "capacity": 9}, {"from": "b", "to": "c", "capacity": 2}]
    plan = capacity(build(links, [flow("a", "c", 4)]))
    assert [(each.name, each.price) for each in plan.bottlenecks] == [
        ("b -> c", pytest.approx(0.25))
    ]
    words = " ".join(str(plan).split())
    assert "does not fit" in words
    assert "Adding 1 packets/slot to link b – c (both ways) raises it to 0.75" in words


def test_traffic_that_needs_nothing_is_unlimited():
    plan = capacity(build(["a-b"], [flow("a", "a")]))
    assert (plan.factor, plan.to_dict()["factor"]) == (math.inf, None)
    assert "unlimited" in str(plan)
