"""Steering by a policy whose routes do not look at the traffic."""

from __future__ import annotations

from collections.abc import Callable

from chaincast.model.policy import Traits
from chaincast.planning.restricted.fixed import FixedRouting
from chaincast.planning.restricted.hosts import network_for
from chaincast.switches.openflow.channel import Channel
from chaincast.switches.rules.track import shares_in
from chaincast.switches.steering.steering import Steering
from chaincast.switches.wiring.wiring import Wiring


class FixedSteering(Steering):
    """Only a policy that converges again moves off a failure."""

    def __init__(self, wiring: Wiring, traits: Traits, say: Callable[[str], None]) -> None:
        super().__init__(wiring, say)
        self._network = network_for(wiring.scenario, traits.hosts)
        self._routing, self._unwired = FixedRouting(self._network, traits), wiring.unwired()
        self._lost: set[int] | None = None

    async def _reconsider(self) -> None:
        if (lost := self._ports.lost_resources()) == self._lost:
            return
        self._lost, capacity = lost, self._network.capacity.copy()
        # A link that an event builds later has ports from the start, which are down until then.
        capacity[capacity == 0] = capacity.max()
        capacity[list(lost)] = 0.0
        columns = self._routing.on(self._network, capacity)
        for flow, shares in enumerate(shares_in(self._network, columns)):
            self.installer.steer(flow, {t: s for t, s in shares.items() if t.avoids(self._unwired)})

    async def _follow_traffic(self) -> None:
        return

    async def _watch(self, node: str, channel: Channel) -> None:
        return
