"""The shares by which a flow's sessions come to take the routes that its packets were given."""

from __future__ import annotations

import math
import time
from collections import Counter
from collections.abc import Callable

from chaincast.switches.rules.track import Shares, Track

_MEMORY_SECONDS, _MEMORY_DECISIONS = 1.0, 64
"""The shares are the mean of the controller's decisions over so long, and at least so many."""
_REPAYMENT = 1.5
"""A debt is paid over so many times that memory."""
_MOST_REPAID = 1 / 6
"""A share of the flow. If that is not enough, its sessions are too few to be split as decided."""
_FORGOTTEN = 1e-3


class Follower:
    """A route also gets what it is owed: what was decided for it, less what was counted on it.

    So rounding to buckets, uneven sessions and the lag of the mean do not add up over time, and a
    link that the controller fills to the brim does not run over.
    """

    def __init__(self, start: Shares, now: float) -> None:
        self._mean, self._learned = dict(start), now
        self.rate = 0.0
        """Packets a second, when it last learned."""
        self._owed: dict[Track, float] = {}
        self._repayment: dict[Track, float] = {}
        """In packets, and as a share of the flow."""
        self._decided: Counter[Track] = Counter()
        self._decisions = 0
        """Both since the last call of ``learn``."""

    def count(self, track: Track, packets: float) -> None:
        self._owed[track] = self._owed.get(track, 0.0) - packets

    def decide(self, track: Track, packets: int) -> None:
        self._decided[track] += packets
        self._decisions += 1

    def learn(self, now: float) -> bool:
        """False if nothing was decided since the last time."""
        decided, total = self._decided, self._decided.total()
        if not total:
            return False
        seconds = max(now - self._learned, 1e-3)
        pace = min(seconds / _MEMORY_SECONDS, self._decisions / _MEMORY_DECISIONS, 1.0)
        self.rate = total / seconds
        kept, horizon = math.exp(-pace), _REPAYMENT * total / pace
        mean = {
            track: kept * self._mean.get(track, 0.0) + (1 - kept) * decided[track] / total
            for track in {**self._mean, **decided}
        }
        self._mean = {track: share for track, share in mean.items() if share > _FORGOTTEN}
        owed = {track: self._owed.get(track, 0.0) + decided[track] for track in self._mean}
        # What has been counted and not yet decided is owed to all routes alike.
        ahead = sum(owed.values())
        self._repayment = {
            track: max(-_MOST_REPAID, min((owed[track] - ahead * share) / horizon, _MOST_REPAID))
            for track, share in self._mean.items()
        }
        self._owed = {track: share * horizon for track, share in self._repayment.items()}
        self._learned, self._decided, self._decisions = now, Counter(), 0
        return True

    def is_busy(self) -> bool:
        return self.rate > 0 and time.monotonic() - self._learned < _MEMORY_SECONDS

    def shares(self, usable: Callable[[Track], bool]) -> Shares:
        """Other routes are not forgotten, so an idle flow returns to them after a repair."""
        mean = {track: share for track, share in self._mean.items() if usable(track)}
        # A route that is being given up is repaid in proportion, or it would never be.
        due = {
            track: share + min(self._repayment.get(track, 0.0), share)
            for track, share in mean.items()
        }
        return {track: share for track, share in due.items() if share > 0} or mean
