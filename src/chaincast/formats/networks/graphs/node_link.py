"""Node-link data, from JSON files and from topohub, and NetworkX graphs."""

from __future__ import annotations

import json
import re
from collections.abc import Mapping
from importlib import resources
from pathlib import Path
from typing import Any

from chaincast.errors import ChaincastError, quote, unknown
from chaincast.formats.decoding.quantity import parse_quantity
from chaincast.formats.networks.graphs.attributed import Edge, build_topology
from chaincast.formats.networks.topology import Demand, Topology


def read_node_link(data: Any) -> Topology:
    """As NetworkX's ``node_link_data``. ``graph.demands`` maps source to target to rate."""
    nodes = _entries(data, "nodes")
    edges = _entries(data, "edges" if "edges" in data else "links")
    directed = str(data.get("directed")).lower() in ("true", "1")
    topology, names = build_topology(
        [(str(node.get("id", position)), node) for position, node in enumerate(nodes)],
        [Edge(_end(e, "source", "from"), _end(e, "target", "to"), e, directed) for e in edges],
    )
    graph = data.get("graph") if isinstance(data.get("graph"), Mapping) else {}
    _add_graph_attributes(topology, graph, names)
    return topology


def read_topohub(key: str) -> Topology:
    folder = Path(str(resources.files("topohub"))) / "data"
    path = folder / f"{key}.json"
    if not re.fullmatch(r"\w[\w/-]{0,99}", key, re.A) or not path.is_file():
        keys = [
            each.relative_to(folder).with_suffix("").as_posix() for each in folder.rglob("*.json")
        ]
        raise unknown("topohub key", key, sorted(keys, key=lambda each: "sndlib" not in each))
    return read_node_link(json.loads(path.read_bytes())).finished()


def read_networkx(graph: Any) -> Topology:
    """Nodes keep their keys as names."""
    edges = [Edge(u, v, data, graph.is_directed()) for u, v, data in graph.edges(data=True)]
    topology, names = build_topology(graph.nodes(data=True), edges, labelled=False)
    _add_graph_attributes(topology, graph.graph, {str(key): name for key, name in names.items()})
    return topology.finished()


def _entries(data: Any, key: str) -> list[Mapping[str, Any]]:
    entries = data.get(key) if isinstance(data, Mapping) else None
    if not isinstance(entries, list) or not all(isinstance(each, Mapping) for each in entries):
        raise ChaincastError(
            f"there is no network here: node-link data has a list of objects under {quote(key)}."
        )
    return entries


def _end(edge: Mapping[str, Any], key: str, synonym: str) -> str:
    if edge.get(key, edge.get(synonym)) is None:
        raise ChaincastError(f"the edge {quote(edge)} has no {quote(key)}. Add it.")
    return str(edge.get(key, edge.get(synonym)))


def _add_graph_attributes(topology: Topology, graph: Any, names: Mapping[Any, str]) -> None:
    if isinstance(graph.get("geographic"), bool):
        topology.geographic = graph["geographic"]
    demands = graph.get("demands") or {}
    if not isinstance(demands, Mapping) or not all(
        isinstance(r, Mapping) for r in demands.values()
    ):
        raise ChaincastError("'demands' must map each source's id to its targets and their rates.")
    for source, row in demands.items():
        for target, rate in row.items():
            for end in (source, target):
                if str(end) not in names:
                    raise ChaincastError(f"a demand names the id {quote(end)}, which no node has.")
            topology.demands.append(
                Demand(names[str(source)], names[str(target)], parse_quantity(rate))
            )
