"""What callers ask a controller to route, checked once and kept ready."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from chaincast.compiled.arrays import Ints, Record, Records
from chaincast.errors import ChaincastError
from chaincast.model.flow import Flow
from chaincast.model.policy import Traits
from chaincast.routing.layers import LayeredNetwork

_REMEMBERED = 20_000


class Target(NamedTuple):
    """A flow or an ad-hoc request, checked and ready to route."""

    name: str | None
    flow: Flow
    chain: int
    source: int
    terminals: Ints
    tree: bool
    aid: Record
    gate: Record


class Targets:
    def __init__(
        self, network: LayeredNetwork, policy: Traits, aids: Records, gates: Records
    ) -> None:
        self.scenario, self.policy = network.scenario, policy
        self._network, self._aids, self._gates = network, aids, gates
        self._targets: dict[object, Target] = {}
        self._ad_hoc: dict[Flow, Target] = {}

    def find(
        self,
        name: str | None,
        source: str | None = None,
        to: str | Sequence[str] = (),
        service: str | None = None,
        cast: str | None = None,
    ) -> Target:
        ad_hoc = source is not None or to != () or service is not None or cast is not None
        if (name is not None) == ad_hoc or (ad_hoc and source is None):
            raise ChaincastError(
                "name either a flow, or a source with its destinations and service."
            )
        if source is not None:
            return self._ad_hoc_target(Flow("request", source, to, 1.0, service, cast))
        target = self._targets.get(name) if isinstance(name, str) else None
        if target is None:
            index = self.scenario.flow_index(name)
            flow, request = self.scenario.flows[index], self._network.requests[index]
            target = self._targets[flow.name] = Target(
                *(flow.name, flow, int(request.chain), int(request.source)),
                *(self._network.terminals_of(index), bool(request.tree)),
                *(self._aids[index], self._gates[index]),
            )
        return target

    def _ad_hoc_target(self, flow: Flow) -> Target:
        target = self._ad_hoc.get(flow)
        if target is None:
            self.scenario.check_names(flow)
            if flow.service and self.policy.hosts:
                raise ChaincastError(
                    f"{self.policy.name} pins hosts for the scenario's flows only. Name one."
                )
            requests, terminals = self._network.encode([flow])
            chain, source, _, _, tree = requests[0].item()
            if len(self._ad_hoc) > _REMEMBERED:
                self._ad_hoc.clear()
            aid, gate = self._aids[-1], self._gates[-1:].copy()[0]
            target = self._ad_hoc[flow] = Target(
                None, flow, chain, source, terminals, tree, aid, gate
            )
        return target
