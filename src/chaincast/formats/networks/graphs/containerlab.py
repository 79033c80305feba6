"""containerlab's topology files."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from chaincast.errors import ChaincastError, listing, plural, quote
from chaincast.formats.decoding.hints import Hints
from chaincast.formats.networks.graphs.attributed import Attributed, Edge, build_topology
from chaincast.formats.networks.topology import Topology

_OUTSIDE = ("host", "mgmt-net", "macvlan")
_RENAMED = {
    "cpu": "cpu limit",  # Of the router's container, and no compute for functions.
    "graph-posX": "x",
    "graph-posY": "y",
    "graph-geoCoordinateLng": "longitude",
    "graph-geoCoordinateLat": "latitude",
}


def is_lab(data: Any) -> bool:
    topology = data.get("topology") if isinstance(data, Mapping) else None
    return isinstance(topology, Mapping) and "network" not in data


def read_containerlab(data: Any, hints: Hints) -> Topology:
    lab = data["topology"]
    stated, links = lab.get("nodes"), lab.get("links") or []
    if not isinstance(stated, Mapping) or not isinstance(links, list):
        raise ChaincastError(
            "a containerlab 'topology' has 'nodes' by name, and a list of 'links'."
        )
    nodes: list[Any] = [(name, _attributes(node)) for name, node in stated.items()]
    edges, outward = [], []
    for link in links:
        ends = _ends(link)
        if len(ends) == 1 or any(end in _OUTSIDE and end not in stated for end in ends):
            outward.append(" – ".join(ends))
        else:
            attributes = _attributes(
                {k: v for k, v in link.items() if k not in ("endpoints", "type")}
            )
            edges.append(Edge(ends[0], ends[1], attributes, False))
    rest = {k: v for k, v in {**data, **lab}.items() if k not in ("topology", "nodes", "links")}
    topology = build_topology(Attributed(nodes, edges, rest), hints, labelled=False)[0]
    if outward:
        topology.notes.append(
            f"Left out {plural(len(outward), 'link')} to outside the lab: {listing(outward, 4)}."
        )
    return topology


def _attributes(entry: Any) -> dict[str, Any]:
    """With its ``labels`` and ``vars`` beside its own keys."""
    found: dict[str, Any] = {}
    for key, value in entry.items() if isinstance(entry, Mapping) else ():
        found |= value if key in ("labels", "vars") and isinstance(value, Mapping) else {key: value}
    return {_RENAMED.get(key, key): value for key, value in found.items()}


def _ends(link: Any) -> list[str]:
    points = link.get("endpoints", [link.get("endpoint")]) if isinstance(link, Mapping) else None
    if isinstance(points, list) and len(points) == 1 + ("endpoints" in link):
        names = [point.get("node") if isinstance(point, Mapping) else point for point in points]
        if all(isinstance(name, str) for name in names):
            return [str(name).partition(":")[0] for name in names]
    raise ChaincastError(f"the link {quote(link)} needs two 'endpoints', as in [r1:eth1, r2:eth1].")
