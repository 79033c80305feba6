"""What a column header or an attribute name means, and the unit that it carries."""

from __future__ import annotations

import functools
import re
import unicodedata
from typing import NamedTuple

from chaincast.errors import ChaincastError
from chaincast.formats.decoding.quantity import Unit, find_unit, parse_unit

_ENDS = "{0} {0}node {0}site {0}city {0}name {0}id {0}router"
_SYNONYMS = {
    "from": " ".join(map(_ENDS.format, ("from", "source", "src", "origin", "start")))
    + " a u nodea node1 sitea site1 aend enda endpointa endpoint1 ingress tail",
    "to": " ".join(map(_ENDS.format, ("to", "target", "dst", "dest", "destination", "end")))
    + " b v z nodeb node2 nodez siteb site2 sitez bend zend endb endpointb endpoint2 egress head"
    + " sink tgt",
    "capacity": "capacity cap bandwidth bw speed linkspeed linkcapacity linkbandwidth linerate",
    "latency": "latency delay lat propagationdelay linkdelay linklatency onewaydelay",
    "mode": "mode linkmode direction directionality",
    "unit": "unit units capacityunit rateunit",
    "rate": "rate demand traffic volume load value demandvalue bitrate datarate throughput",
    "name": "name node nodename label site city router pop location",
    "id": "id nodeid",
    "compute": "compute cpu cpus cores vcpu vcpus cpucores computecapacity",
    "longitude": "longitude lon long lng",
    "latitude": "latitude",
    "x": "x",
    "y": "y",
    "time": "time timestamp datetime sample t slot",
    "date": "date day",
    "flow": "flow flowname flowid",
}
_MEANING = {word: meaning for meaning, words in _SYNONYMS.items() for word in words.split()}
_MEASURED = ("capacity", "latency", "rate", "compute")


class Header(NamedTuple):
    meaning: str | None
    unit: Unit | None = None


@functools.lru_cache(maxsize=4096)
def parse_header(text: str) -> Header:
    """Reads ``Capacity (Gbps)``, ``bandwidth_mbps``, ``Delay in ms`` and ``Source``.

    A header that is only a unit has no meaning, but keeps the unit.
    """
    text = " ".join(unicodedata.normalize("NFKC", text).split()).strip("#:* ")
    if len(text) > 80:
        return Header(None)
    if meaning := _meaning(text):
        return Header(meaning, find_unit("cores") if text.lower().endswith("cores") else None)
    if match := re.fullmatch(r"(.*?)[ _]*[(\[](?:in )?(.*)[)\]]", text):
        meaning = _meaning(match[1])
        if meaning in _MEASURED:
            bare = re.fullmatch(r"(packets|work) ?(/|per) ?slot", match[2], re.I)
            return Header(meaning, None if bare else parse_unit(match[2]))
        return Header(meaning, None if meaning else _unit(match[2]))
    for gap in re.finditer(r"[ _]in[ _]|[ _,/.-]+|(?<=[a-z])(?=[A-Z])", text):
        meaning = _meaning(text[: gap.start()])
        if meaning in _MEASURED and (unit := find_unit(text[gap.end() :])):
            return Header(meaning, unit)
    return Header(None, _unit(text))


def _meaning(text: str) -> str | None:
    return _MEANING.get(re.sub(r"[\W_]", "", text.casefold()))


def _unit(text: str) -> Unit | None:
    try:
        return find_unit(text)
    except ChaincastError:
        return None


def node_header(text: str) -> Header:
    """As ``parse_header``, for a node, where ``lat`` is a latitude."""
    if re.match(r"\W*lat\b", text, re.I):
        return Header("latitude")
    return parse_header(text)
