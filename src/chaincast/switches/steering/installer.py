"""Moves flows between routes without a loss: install first, then move, and remove last."""

from __future__ import annotations

import asyncio
import contextlib
import time
from collections.abc import Set
from dataclasses import dataclass

from chaincast.switches.rules.buckets import deal, runs
from chaincast.switches.rules.compiler import Compiler
from chaincast.switches.rules.track import Shares, Track
from chaincast.switches.steering.mirror import Mirror, Rules, by_cookie
from chaincast.switches.wiring.wiring import Wiring

DRAIN_SECONDS = 2.0
"""A route has drained once none of its rules was hit for so long. Counters lag by up to 0.5 s."""


@dataclass
class _Installed:
    tag: int
    counter: int
    rules: dict[str, Rules]
    """By node."""
    passages: int | None = None
    """How often its rules had been hit at the last look, if it has been out of use since."""


class Installer:
    """It runs on the event loop, and no call waits for a switch."""

    def __init__(self, wiring: Wiring) -> None:
        self._compiler, self._sources = Compiler(wiring), [f.source for f in wiring.scenario.flows]
        sources = set(self._sources)
        self.mirrors = {
            node: Mirror(self._compiler.guards(node), node in sources) for node in wiring.switches
        }
        self.tracks: dict[int, Track] = {}
        """Those that are installed, by the cookie of the rule that counts what takes them."""
        self._routes: dict[Track, _Installed] = {}
        self.dealt: list[tuple[Track, ...]] = [() for _ in self._sources]
        """The route of each bucket of each flow, once the moves under way are done."""
        self._in_use = list(self.dealt)
        self._ingress: list[Rules] = [{} for _ in self._sources]
        self._waiting: set[int] = set()

    def steer(self, flow: int, shares: Shares) -> int:
        """The flow moves once every switch on its routes has confirmed their rules.

        Returns about how many new rules that takes.
        """
        before, dealt = self.dealt[flow], deal(shares, self.dealt[flow])
        if dealt == before:
            return 0
        self.dealt[flow] = dealt
        rules = len(set(runs(dealt)) - set(runs(before)))
        for track in dict.fromkeys(dealt):
            if track not in self._routes:
                self._install(track)
                rules += len(track.steps) + 1
            self._routes[track].passages = None
        self._waiting.add(flow)
        self._move(flow)
        return rules

    def confirmed(self) -> None:
        """Some switch has confirmed a change."""
        for flow in list(self._waiting):
            self._move(flow)

    def needs(self, track: Track, nodes: Set[str]) -> bool:
        """Whether one of these switches would have to be told before the route could be used."""
        installed = self._routes.get(track)
        if installed is None:
            return track.touches(nodes)
        return not all(
            self.mirrors[n].holds(own) for n, own in installed.rules.items() if n in nodes
        )

    def is_inherited(self, flow: int) -> bool:
        """Whether the flow may be running on the rules of an earlier server."""
        return not self._in_use[flow] and bool(self.mirrors[self._sources[flow]].leftovers)

    def in_use(self, flow: int) -> set[Track]:
        return set(self._in_use[flow])

    def settled(self) -> bool:
        """Whether every flow is on the routes that it was last given."""
        return not self._waiting and all(map(self._has_moved, range(len(self._sources))))

    async def tidy(self) -> None:
        """Remove the routes that have drained, and what an earlier server left, for ever."""
        inherited: dict[str, float] = {}
        while True:
            await asyncio.sleep(DRAIN_SECONDS)
            for track in list(self._routes):
                with contextlib.suppress(OSError):
                    await self._retire_if_drained(track)
            # Any flow that has not been taken over may still run on what was left.
            taken_over = all(
                self._has_moved(flow) if self._in_use[flow] else not self.dealt[flow]
                for flow in range(len(self._sources))
            )
            for node, mirror in self.mirrors.items():
                if not (taken_over and mirror.leftovers):
                    inherited.pop(node, None)
                elif (
                    time.monotonic() > inherited.setdefault(node, time.monotonic()) + DRAIN_SECONDS
                ):
                    mirror.sweep()

    def _install(self, track: Track) -> None:
        tag, rules = self._compiler.route(track)
        counter = rules[self._sources[track.flow]][0].cookie
        self._routes[track] = _Installed(tag, counter, {n: by_cookie(r) for n, r in rules.items()})
        self.tracks[counter] = track
        for node, own in self._routes[track].rules.items():
            self.mirrors[node].change((), own)

    def _move(self, flow: int) -> None:
        dealt = self.dealt[flow]
        routes = {track: self._routes[track] for track in set(dealt)}
        if all(self.mirrors[n].holds(own) for r in routes.values() for n, own in r.rules.items()):
            source, tags = self.mirrors[self._sources[flow]], [routes[each].tag for each in dealt]
            hashed = len(self._ingress[flow]) > 1 or bool(source.leftovers)
            ingress = by_cookie(self._compiler.ingress(flow, tags, hashed))
            source.change(self._ingress[flow], ingress)
            self._ingress[flow], self._in_use[flow] = ingress, dealt
            self._waiting.discard(flow)

    def _has_moved(self, flow: int) -> bool:
        return self.mirrors[self._sources[flow]].holds(self._ingress[flow])

    def _is_unused(self, track: Track) -> bool:
        flow = track.flow
        return (
            track not in self.dealt[flow]
            and track not in self._in_use[flow]
            and self._has_moved(flow)
        )

    async def _retire_if_drained(self, track: Track) -> None:
        if not self._is_unused(track):
            return
        route = self._routes[track]
        channels = filter(None, [self.mirrors[node].channel for node in route.rules])
        passages = sum([await channel.passages(route.tag) for channel in channels])
        if not self._is_unused(track):
            return
        if passages != route.passages:
            route.passages = passages
            return
        for node, own in self._routes.pop(track).rules.items():
            self.mirrors[node].change(own, {})
        del self.tracks[route.counter]
        self._compiler.tags.release(route.tag)
