"""The fields that mark a flow, and whether two flows could claim one frame."""

from __future__ import annotations

import itertools
from collections.abc import Mapping
from typing import Any

from chaincast.errors import ChaincastError, at, quote, unknown
from chaincast.switches.wiring.fields import (
    IPV4,
    IPV6,
    KINDS,
    PROTOCOLS,
    Field,
    exactly,
    parse_field,
)

Match = tuple[Field, ...]

_OURS = ("in_port", "reg11")
_ALIASES = {
    **dict.fromkeys(("ipv4_src", "nw_src"), "ip_src"),
    **dict.fromkeys(("ipv4_dst", "nw_dst"), "ip_dst"),
    **{f"dl_{part}": f"eth_{part}" for part in ("src", "dst", "type")},
    "dl_vlan": "vlan_vid",
    "nw_proto": "ip_proto",
}
_KNOWN = [name for name in KINDS if name not in _OURS]
_SHIFTS = dict(
    zip(KINDS, itertools.accumulate((k.bits for k in KINDS.values()), initial=0), strict=False)
)


def parse_match(data: Any) -> Match:
    """With the fields that those given presuppose. IP means IPv4, unless something says IPv6."""
    if not isinstance(data, Mapping):
        raise ChaincastError(
            "expected the fields that mark the flow, as in {ip_dst: 10.0.0.1, udp_dst: 5000}. "
            "For every frame that enters at its source, write {}."
        )
    fields: dict[str, tuple[Field, str]] = {}

    def settle(field: Field, key: str) -> None:
        earlier, other = fields.setdefault(field.name, (field, key))
        if earlier != field:
            message = f"no frame has both this and {quote(other)}. Remove one of them."
            raise ChaincastError(message, (key,))

    for key, value in data.items():
        name = _ALIASES.get(key.lower(), key.lower())
        if name not in _KNOWN:
            raise unknown("field", key, _KNOWN, (key,))
        with at(key):
            field = parse_field(name, value)
        settle(field, key)
    for field, key in list(fields.values()):
        family = field.name.partition("_")[0]
        if family in PROTOCOLS:
            settle(exactly("ip_proto", PROTOCOLS[family]), key)
        elif field.name in ("ip_src", "ip_dst", "ipv6_src", "ipv6_dst"):
            settle(exactly("eth_type", IPV4 if family == "ip" else IPV6), key)
    for name in fields.keys() & {"ip_proto", "ip_dscp"}:
        if "eth_type" not in fields or fields["eth_type"][0].value != IPV6:
            settle(exactly("eth_type", IPV4), fields[name][1])
    return tuple(fields[name][0] for name in KINDS if name in fields and fields[name][0].mask)


def overlapping(matches: Mapping[str, Match]) -> tuple[str, str] | None:
    """Two names whose matches a single frame can meet, the earlier one first.

    It takes the number of matches times that of their distinct masks, which are few.
    """
    by_mask: dict[int, list[tuple[int, str]]] = {}
    for name, match in matches.items():
        mask = sum(field.mask << _SHIFTS[field.name] for field in match)
        value = sum(field.value << _SHIFTS[field.name] for field in match)
        by_mask.setdefault(mask, []).append((value, name))
    for first, second in itertools.combinations_with_replacement(by_mask, 2):
        common = first & second
        seen = {value & common: name for value, name in by_mask[first]}
        for value, name in by_mask[second]:
            if (other := seen.get(value & common, name)) != name:
                earlier, later = (each for each in matches if each in (name, other))
                return earlier, later
    return None
