"""Steering by a controller: counters in, shares out."""

from __future__ import annotations

import asyncio
import time
from collections.abc import Callable

import numpy as np

from chaincast.control.served import ServedController
from chaincast.model.policy import traits_of
from chaincast.planning.restricted.fixed import planned_routes
from chaincast.planning.restricted.hosts import network_for
from chaincast.switches.openflow.channel import Channel
from chaincast.switches.rules.rule import LAUNCH
from chaincast.switches.rules.track import shares_in, track_of
from chaincast.switches.steering.chooser import Chooser
from chaincast.switches.steering.follower import Follower
from chaincast.switches.steering.replay import Replay, ReplayClock
from chaincast.switches.steering.scout import Obstacles, Scout, resources_at
from chaincast.switches.steering.steering import Steering
from chaincast.switches.wiring.wiring import Wiring

POLL_SECONDS, MOVE_SECONDS = 0.1, 0.25
"""The least time between two readings of a switch's counters, and between two moves of a flow."""
FULLEST = 0.95
"""The controller is told of so much more traffic that it fills no resource beyond this if it can.
It would go to 99%, which shares that move in buckets and with a lag cannot hold."""
_REPLAY_SECONDS = 0.02
_LONGEST_QUEUE = 5.0
"""Seconds. Real queues overflow, so the virtual ones must not remember an overload for ever."""


class LiveSteering(Steering):
    """It starts from the best plan for the stated rates, and then follows the controller."""

    def __init__(
        self,
        wiring: Wiring,
        controller: ServedController,
        clock: ReplayClock,
        say: Callable[[str], None],
    ) -> None:
        """``clock`` is the controller's."""
        super().__init__(wiring, say)
        scenario, self._controller = wiring.scenario, controller
        network = network_for(scenario, traits_of(controller.policy).hosts)
        self._followers = [
            Follower(shares, time.monotonic())
            for shares in shares_in(network, planned_routes(network, network.capacity))
        ]
        scout, self._replay = Scout(scenario, controller.policy), Replay(controller, clock)
        self._chooser = Chooser(scenario, self.installer, self._followers, scout, say)
        self._counted = np.zeros(len(scenario.flows))
        self._sources = {flow.source for flow in scenario.flows}
        controller.on_change = self._stirred.set

    async def _reconsider(self) -> None:
        down, gone = self._ports.lost_resources(), self.presence.gone()
        # A server that no switch has found yet still answers over HTTP as any other does.
        self._controller.withhold(
            down | resources_at(self.wiring.scenario, gone & self.presence.met)
        )
        capacity = self._controller.capacities_by_events()
        capacity[list(down)] = 0.0
        lost, edges = set(np.flatnonzero(capacity == 0).tolist()), self._ports.lost_edges()
        await self._chooser.face(Obstacles(capacity, lost, edges, self.presence.absent(), gone))

    async def _follow_traffic(self) -> None:
        scenario, due, gone = self.wiring.scenario, time.monotonic(), self.presence.gone()
        while True:
            await asyncio.sleep(_REPLAY_SECONDS)
            counted, self._counted = self._counted, np.zeros(len(self._counted))
            decisions = await asyncio.to_thread(self._replay.catch_up, counted, time.monotonic())
            for flow, decision in decisions:
                self._followers[flow].decide(track_of(scenario, flow, decision), decision.packets)
                self.counts["packets"] += decision.packets
            if (now := time.monotonic()) < due:
                continue
            self._chooser.follow(i for i, each in enumerate(self._followers) if each.learn(now))
            self._controller.shrink_queues(_LONGEST_QUEUE / scenario.units.slot)
            due = now + max(MOVE_SECONDS, 5 * (time.monotonic() - now))
            if gone != (gone := self.presence.gone()):
                self._stirred.set()

    async def _watch(self, node: str, channel: Channel) -> None:
        if node not in self._sources:
            return
        units, before = self.wiring.scenario.units, await channel.counts(LAUNCH)
        by_size = units.traffic in ("bps", "B/s")
        while True:
            # Reading costs time for each route, so a large network is read less often.
            await asyncio.sleep(max(POLL_SECONDS, len(self.installer.tracks) / 10_000))
            counts = await channel.counts(LAUNCH)
            for cookie, count in counts.items():
                frames, octets = count.since(before.get(cookie))
                if frames and (track := self.installer.tracks.get(cookie)):
                    packets = (8 * octets / units.packet if by_size else frames) / FULLEST
                    self._counted[track.flow] += packets
                    self._followers[track.flow].count(track, packets)
            before = counts
