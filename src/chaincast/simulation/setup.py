"""Builds the engine that a policy's traits call for."""

from __future__ import annotations

from typing import NamedTuple

from chaincast.errors import ChaincastError, listing, number
from chaincast.model.policy import DEFAULT_POLICY, Pricing, Traits, policies_with
from chaincast.planning.restricted.fixed import FixedRouting
from chaincast.routing.layers import LayeredNetwork
from chaincast.simulation.engine.backpressure import BackpressureEngine
from chaincast.simulation.engine.driver import Engine
from chaincast.simulation.engine.routed.driver import RoutedEngine


class Options(NamedTuple):
    """As in ``simulate``."""

    scheduler: str
    seed: int
    warmup: int
    memory_limit: float
    admit: bool | float
    trees: str
    eta: float | None
    routes: bool


def require_prices(policy: Traits) -> None:
    if not policy.adaptive:
        raise ChaincastError(
            f"{policy.name} has no route prices to admit by. Use {DEFAULT_POLICY}."
        )


def new_engine(
    network: LayeredNetwork, policy: Traits, fixed: FixedRouting | None, options: Options
) -> Engine:
    memory = options.memory_limit * 2**20
    if options.admit:
        require_prices(policy)
    if options.eta is not None and policy.eta is None:
        biased = listing(policies_with(lambda traits: traits.eta))
        raise ChaincastError(
            f"eta is the distance bias of {biased}. Leave it out, or use {biased}."
        )
    if policy.backpressure and options.routes:
        raise ChaincastError(f"{policy.name} forwards hop by hop, so it has no routes to list.")
    if policy.backpressure:
        eta = policy.eta if options.eta is None else number(options.eta, "eta")
        return BackpressureEngine(network, options.warmup, memory, eta or 0.0)
    return RoutedEngine(
        network,
        options.warmup,
        memory,
        pricing=policy.pricing or Pricing.OUTSIDE,
        scheduler=options.scheduler,
        trees=options.trees,
        admit=options.admit,
        fixed=fixed,
        seed=options.seed,
        routes=options.routes,
    )
