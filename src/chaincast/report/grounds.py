"""What a study's sentences and page rest on, beyond what the study itself offers."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from chaincast.planning.offered.assignment import Assignment
from chaincast.report.buying import Buying


class Grounds(NamedTuple):
    buying: Buying
    timely: Assignment
    """What can be carried in time."""
    regardless: Assignment
    """What can be carried, deadlines aside."""
    floors: Sequence[float]
    """Per flow, the idle delay of its quickest route."""
    verdict: str
    unrouted: Sequence[str]
    """The flows that wait for a candidate. Only ``buying`` takes them in."""
    rest_fits: bool
    """Whether the other flows fit."""
