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
    "unit": "unit units",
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
    "status": "status state circuitstatus operstatus operationalstatus inservice",
}
_SIDES = "side{0} {0}side device{0} {0}device router{0} {0}site {0}node {0}loc {0}location pop{0}"
_SIDES += " location{0} {0}pop {0}endsite"
_LIKELY = {
    "from": _SIDES.format("a") + " fromdevice sourcedevice frompop sourcepop localdevice router1",
    "to": " ".join(map(_SIDES.format, "bz"))
    + " endz endpointz todevice targetdevice destinationdevice topop remotedevice router2",
    "capacity": "commitrate portspeed circuitspeed interfacespeed bandwith",
    "name": "sitename device devicename hostname",
    "flow": "series",
    "time": "interval period hour epoch starttime",
}
_LAST_RESORTS = {"from": "terminationa", "to": "terminationb terminationz"}
_MEANING = {
    word: (meaning, doubt)
    for doubt, synonyms in enumerate((_SYNONYMS, _LIKELY, _LAST_RESORTS))
    for meaning, words in synonyms.items()
    for word in words.split()
}
MEASURED = ("capacity", "latency", "rate", "compute")
_UNIT_OF = {"capacity": "unit", "rate": "unit", "latency": "latency_unit"}

_TERMS = {
    "metric": r"(link|routing)?metric|(igp|ospf|isis)(link)?(metric|cost|weight)|(link)?weight",
    "cost": r"(link|node|compute|unit|running|routing|transit)?cost",
    "risks": r"(sr[ln]?g|sharedrisk(link)?(group)?|risk(group)?|duct|conduit)s?(id|name)?s?\d*",
    "priority": r"priority|prio|priorityclass",
    "upgrades": r"upgrades?|modules?",
    "setup": r"setup(cost|price|fee)?|install(ation)?(cost|price|fee)",
    "length": r"(link|route|fib(re|er))?(length|distance|dist)(km)?|km",
    "price": r"(unit|list|module|purchase|net)?price(each)?|capex",
    "price_per_km": r"priceperkm|pricekm",
    "most": r"most|atmost|max(imum)?(count|qty|quantity|units|modules)?|limit|available",
    "item": r"item|sku|product|article|part(no|number)?|model|description",
}
_GAP = re.compile(r"[ _]in[ _]|[ _,/.-]+|(?<=[a-z])(?=[A-Z])")
MONEY = re.compile(r"[$€£¥]|\b(usd|eur|gbp|chf|jpy)\b", re.I)

NODE_FIELDS = ("name", "id", "compute", "longitude", "latitude", "x", "y")
FIELDS = (*_SYNONYMS, "latency_unit", *_TERMS)


class Header(NamedTuple):
    meaning: str | None
    unit: Unit | None = None
    doubt: int = 0
    """Of several headers with one meaning, only those of least doubt count."""


class Heading(NamedTuple):
    """The header of a term, such as a metric, a risk or a price."""

    term: str
    per: str = ""
    """What a cost is for, as in the ``Mbps`` of ``Cost ($/Mbps)``."""
    guessed: bool = False


@functools.lru_cache(maxsize=4096)
def parse_header(text: str) -> Header:
    """Reads ``Capacity (Gbps)``, ``bandwidth_mbps``, ``Delay in ms`` and ``Source``.

    A header that is only a unit has no meaning, but keeps the unit.
    """
    text = " ".join(unicodedata.normalize("NFKC", text).split()).strip("#:* ")
    if len(text) > 80:
        return Header(None)
    meaning, doubt = _meaning(text)
    if meaning:
        return Header(
            meaning, find_unit("cores") if text.lower().endswith("cores") else None, doubt
        )
    if owner := re.fullmatch(r"(.+?)[ _.-]?(units?|uom)", text, re.I):
        return Header(_UNIT_OF.get(_meaning(owner[1])[0] or ""))
    if match := re.fullmatch(r"(.*?)[ _]*[(\[](?:in )?(.*)[)\]]", text):
        meaning, doubt = _meaning(match[1])
        if meaning in MEASURED:
            bare = re.fullmatch(r"(packets|work) ?(/|per) ?slot", match[2], re.I)
            return Header(meaning, None if bare else parse_unit(match[2]), doubt)
        return Header(meaning, None if meaning else _unit(match[2]), doubt)
    for gap in _GAP.finditer(text):
        meaning, doubt = _meaning(text[: gap.start()])
        if meaning in MEASURED and (unit := find_unit(text[gap.end() :])):
            return Header(meaning, unit, doubt)
    return Header(None, _unit(text))


def split_unit(text: str) -> tuple[str, Unit | None]:
    """Any name without the unit that it ends in, and that unit."""
    if match := re.fullmatch(r"(.{0,80}?)[ _]*[(\[](?:in )?([^(\[]*)[)\]]", text):
        return (match[1], unit) if (unit := _unit(match[2])) else (text, None)
    for gap in _GAP.finditer(text[:80]):
        if len(rest := text[gap.end() :]) > 1 and (unit := _unit(rest)):
            return text[: gap.start()], unit
    return text, _unit(text) if len(text) > 1 else None


@functools.lru_cache(maxsize=4096)
def parse_heading(text: str) -> Heading | None:
    plain = MONEY.sub("", unicodedata.normalize("NFKC", text[:80]).replace("_", " "))
    per = re.search(r"(?:/|\b[Pp]er\b|(?<=[a-z])Per)([^)\]]*)", plain)
    name = re.split(r"[(\[]", plain[: per.start()] if per else plain)[0]
    word = re.sub(r"\W", "", name.casefold())
    term = next((term for term, names in _TERMS.items() if re.fullmatch(names, word)), None)
    if term == "price" and per and per[1].strip().lower() == "km":
        return Heading("price_per_km")
    if term is None or (per and term not in ("cost", "price")):
        return None
    return Heading(term, per[1].strip() if per else "", guessed=word in ("weight", "linkweight"))


@functools.lru_cache(maxsize=4096)
def meaning_of(text: str, of_node: bool | None = False) -> str:
    """The field that a name stands for, or nothing. A bad unit is for whoever uses the field."""
    read = node_header if of_node else parse_header
    try:
        meaning = read(text).meaning
    except ChaincastError:
        meaning = _meaning(re.split(r"[(\[]", text)[0])[0] or _meaning(_GAP.split(text)[0])[0]
    heading = None if meaning else parse_heading(text)
    return heading.term if heading else meaning or ""


def _meaning(text: str) -> tuple[str | None, int]:
    return _MEANING.get(re.sub(r"[\W_]", "", text.casefold()), (None, 0))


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
