"""The speed that a link's label states plainly, such as ``OC-192`` or ``2x10Gb/s``."""

from __future__ import annotations

import re

from chaincast.errors import ChaincastError
from chaincast.formats.decoding.quantity import Quantity, parse_quantity, parse_unit

_MBPS = parse_unit("Mbps")
_CARRIERS = {"t1": 1.544, "ds1": 1.544, "e1": 2.048, "e3": 34.368, "t3": 44.736, "ds3": 44.736}
_SPEED = re.compile(
    r"""(?<![\w.,])(?:(?P<times>\d{1,3})\s*[x×*]\s*)?(?:
        (?P<rate>\d+(?:[.,]\d+)?\s*[kmgt]?(?:bit/s|b/s|bps|byte/s))
      | (?P<short>\d+(?:\.\d+)?)\s*(?P<prefix>(?-i:[MG])|[kmg]bits?)
      | oc-?\ ?(?P<oc>1|3|12|24|48|96|192|768)c?
      | stm-?\ ?(?P<stm>1|4|16|64|256)c?
      | (?P<carrier>(?:t|e|ds)-?[13])
      | (?:(?P<lanes>\d{1,3})\ ?-?)?(?P<ethernet>ge|gbe|gige|gigabit\ ethernet)
    )(?!\w)(?:\s*[x×*]\s*(?P<after>\d{1,3})(?!\w))?""",
    re.I | re.X | re.A,
)
_HEDGE = re.compile(
    r"[\d<>≤≥~?+]|\b(to|or|than|under|over|above|below|least|multiple|n\s*x)\b", re.I
)


def label_speed(label: str) -> Quantity | None:
    """None for a range, a bound, a colour, or two speeds that differ."""
    if len(label) > 200 or _HEDGE.search(_SPEED.sub(" ", label)):
        return None
    matches = sorted(_SPEED.finditer(label), key=lambda match: match["rate"] is None)
    try:
        speeds = [_megabits(match) for match in matches]
    except ChaincastError:
        return None
    if not speeds or not 0 < max(speeds) <= 1.1 * min(speeds):
        return None
    return Quantity(speeds[0], _MBPS)


def _megabits(match: re.Match[str]) -> float:
    if match["rate"] or match["short"]:
        value, unit = parse_quantity(match["rate"] or f"{match['short']} {match['prefix'][0]}bit/s")
        speed = value * unit.size / 1e6
    elif match["oc"] or match["stm"]:
        speed = 51.84 * (int(match["oc"]) if match["oc"] else 3 * int(match["stm"]))
    elif match["carrier"]:
        speed = _CARRIERS[match["carrier"].lower().replace("-", "")]
    else:
        speed = 1000.0 * int(match["lanes"] or 1)
    return speed * int(match["times"] or 1) * int(match["after"] or 1)
