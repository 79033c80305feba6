"""Which routes each flow is sent on, given the controller's wishes and what stands in their way."""

from __future__ import annotations

import asyncio
from collections import Counter
from collections.abc import Callable, Iterable, Sequence

from chaincast.errors import listing
from chaincast.model.scenario import Scenario
from chaincast.switches.rules.buckets import apportion
from chaincast.switches.rules.track import Shares, Track
from chaincast.switches.steering.follower import Follower
from chaincast.switches.steering.installer import Installer
from chaincast.switches.steering.scout import Obstacles, Scout

_SLACK_BUCKETS = 1
"""A move of no more than this is not worth the sessions that it would reorder."""
_RULES_PER_ROUND = 120
"""New rules cost the server and the switches time, which they need for counters and frames."""
_WHOLE, _IN_PART, _STRANDED = (
    "These flows have a route again",
    "These flows reach only some of their destinations",
    "These flows have no route, and keep the rules that they had",
)


class Chooser:
    """In this order: the controller's routes, the scout's, and then routes through a switch that
    is gone, which may well forward by the rules that it has. A tree to fewer destinations is last.
    """

    def __init__(
        self,
        scenario: Scenario,
        installer: Installer,
        followers: Sequence[Follower],
        scout: Scout,
        say: Callable[[str], None],
    ) -> None:
        self._scenario, self._installer, self._followers = scenario, installer, followers
        self._scout, self._say = scout, say
        self._obstacles: Obstacles | None = None
        self._cornered: set[int] = set()
        """The flows that have no whole route but through a switch that is absent."""
        self._troubles: dict[int, str] = {}

    async def face(self, obstacles: Obstacles) -> None:
        self._obstacles, self._cornered, troubles = obstacles, set(), {}
        lacking = [flow for flow in range(len(self._followers)) if not self._settle(flow)]
        detours = (
            await asyncio.to_thread(self._scout.detours, lacking, obstacles) if lacking else []
        )
        for flow, detour in zip(lacking, detours, strict=True):
            if detour and self._is_whole(detour):
                self._installer.steer(flow, {detour: 1.0})
                continue
            self._cornered.add(flow)
            if self._settle(flow) or self._seems_well(flow, obstacles):
                continue
            if detour:
                self._installer.steer(flow, {detour: 1.0})
            troubles[flow] = _IN_PART if detour else _STRANDED
        if obstacles.absent == obstacles.gone:
            self._report(troubles)

    def follow(self, flows: Iterable[int]) -> None:
        """Move those of the flows that have the most traffic astray, as far as the budget goes."""
        moves = []
        for flow in flows:
            if (shares := self._usable(flow)) and (buckets := self._misdealt(flow, shares)):
                moves.append((buckets * self._followers[flow].rate, flow, shares))
        budget = _RULES_PER_ROUND
        for _, flow, shares in sorted(moves, key=lambda move: -move[0]):
            if budget > 0:
                budget -= self._installer.steer(flow, shares)

    def _settle(self, flow: int) -> bool:
        """Steer by the controller's routes at once. False if none of them can be used."""
        shares, dealt = self._usable(flow), set(self._installer.dealt[flow])
        # One that is busy and on usable routes is left to ``follow``, so that failovers go first.
        if shares and not (dealt and dealt <= shares.keys() and self._followers[flow].is_busy()):
            self._installer.steer(flow, shares)
        return bool(shares)

    def _usable(self, flow: int) -> Shares:
        obstacles, installer = self._obstacles, self._installer
        if obstacles is None:
            return {}
        # A switch is worth waiting for, as after a restart, unless frames are being lost.
        losing = not all(map(obstacles.passes, installer.in_use(flow)))
        untold = obstacles.absent if losing else obstacles.gone
        avoided = set() if flow in self._cornered else obstacles.gone
        return self._followers[flow].shares(
            lambda track: (
                obstacles.passes(track)
                and not track.touches(avoided)
                and not installer.needs(track, untold)
            )
        )

    def _misdealt(self, flow: int, shares: Shares) -> int:
        """How many buckets are on the wrong route, if that is worth a move."""
        dealt, due = Counter(self._installer.dealt[flow]), Counter(apportion(shares))
        wrong = (due - dealt).total()
        return wrong if wrong > _SLACK_BUCKETS or not dealt.keys() <= due.keys() else 0

    def _is_whole(self, track: Track) -> bool:
        flow = self._scenario.flows[track.flow]
        return flow.cast == "anycast" or len(track.ends) == len(self._scenario.destinations(flow))

    def _seems_well(self, flow: int, obstacles: Obstacles) -> bool:
        """Whether nothing is known against the rules that it runs on."""
        if self._installer.is_inherited(flow):
            return bool(self._followers[flow].shares(obstacles.passes))
        tracks = self._installer.in_use(flow)
        return bool(tracks) and all(obstacles.passes(t) and self._is_whole(t) for t in tracks)

    def _report(self, troubles: dict[int, str]) -> None:
        news = dict.fromkeys(self._troubles.keys() - troubles.keys(), _WHOLE)
        news |= dict(troubles.items() - self._troubles.items())
        for words in (_WHOLE, _IN_PART, _STRANDED):
            if flows := sorted(flow for flow, own in news.items() if own == words):
                self._say(f"{words}: {listing(self._scenario.flows[f].name for f in flows)}.")
        self._troubles = troubles
