"""A topology from nodes and edges with attributes: what GML, GraphML, JSON and NetworkX share."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Mapping
from typing import Any, NamedTuple

from chaincast.errors import ChaincastError, listing, plural, quote
from chaincast.formats.decoding.headers import Header, node_header, parse_header
from chaincast.formats.decoding.numerals import parse_number
from chaincast.formats.decoding.quantity import Quantity, Unit, parse_quantity, parse_unit
from chaincast.formats.decoding.speeds import label_speed
from chaincast.formats.decoding.text import within
from chaincast.formats.decoding.words import parse_mode
from chaincast.formats.networks.terms import OF_LINKS, OF_NODES, TermReader
from chaincast.formats.networks.topology import StatedLink, StatedNode, Topology
from chaincast.model.checks.names import as_name, unused_name

Attributes = Mapping[Any, Any]
Fields = dict[str, tuple[Any, Unit | None]]
_BPS = parse_unit("bps")


class Edge(NamedTuple):
    source: Hashable
    target: Hashable
    attributes: Attributes
    directed: bool


def build_topology(
    nodes: Iterable[tuple[Hashable, Attributes]], edges: Iterable[Edge], labelled: bool = True
) -> tuple[Topology, dict[Hashable, str]]:
    """The topology, and the name that each node id got. ``labelled`` prefers labels to ids."""
    topology = Topology()
    nodes = list(nodes)
    names = _name_nodes(nodes, labelled, topology)
    node_terms, link_terms = TermReader(OF_NODES, "node"), TermReader(OF_LINKS, "link")
    for identity, attributes in nodes:
        with within(f"node {quote(names[identity])}"):
            fields = fields_of(attributes, node_header)
            node = topology.nodes[names[identity]] = stated_node(fields, attributes, topology)
        node.terms = node_terms.of_attributes(attributes, names[identity])
    from_labels: list[str] = []
    for edge in edges:
        for end in (edge.source, edge.target):
            if end not in names:
                raise ChaincastError(f"an edge names the node id {quote(end)}, which no node has.")
        ends = f"{names[edge.source]} – {names[edge.target]}"
        with within(f"edge {ends}"):
            topology.links.append(_link(edge, names, from_labels))
        topology.links[-1].terms = link_terms.of_attributes(edge.attributes, ends)
    topology.notes += node_terms.notes() + link_terms.notes()
    if from_labels:
        topology.notes.append(
            f"The capacity of {plural(len(from_labels), 'link')} was taken from its label: "
            f"{listing(dict.fromkeys(from_labels), 5)}."
        )
    return topology, names


def _name_nodes(
    nodes: list[tuple[Hashable, Attributes]], labelled: bool, topology: Topology
) -> dict[Hashable, str]:
    labels: dict[Hashable, str] = {}
    for identity, attributes in nodes:
        if identity in labels:
            raise ChaincastError(f"two nodes have the id {quote(identity)}. Change one.")
        stated = [attributes.get(key) for key in ("label", "name", "Label", "Name") if labelled]
        texts = [str(text) for text in stated if isinstance(text, str | int | float)]
        labels[identity] = as_name(next((text for text in texts if text.strip()), str(identity)))
    counts = Counter(labels.values())
    names, taken = {}, set(counts)
    for identity, label in labels.items():
        names[identity] = label
        if counts[label] > 1:
            names[identity] = as_name(unused_name(f"{label}#{identity}", taken))
            taken.add(names[identity])
            topology.ambiguous.setdefault(label, []).append(names[identity])
    if topology.ambiguous:
        renamed = [name for group in topology.ambiguous.values() for name in group]
        topology.notes.append(
            f"{len(renamed):,} nodes have repeated labels, so each is named with its id: "
            f"{listing(renamed, 4)}."
        )
    return names


def fields_of(attributes: Attributes, read: Callable[[str], Header]) -> Fields:
    """The attributes that have a meaning and a value, by meaning, each with its key's unit."""
    fields: Fields = {}
    for key, value in attributes.items():
        blank = value is None or (isinstance(value, str) and not value.strip())
        if blank or (isinstance(value, float) and math.isnan(value)):
            continue
        meaning, unit = read(str(key))
        if meaning in fields and meaning in ("capacity", "latency", "compute"):
            if str(key).lower() != meaning and meaning not in attributes:
                raise ChaincastError(f"two attributes give the {meaning}. Keep one.")
            if str(key).lower() != meaning:
                continue
        if meaning:
            fields[meaning] = (value, unit)
    return fields


def figure_of(fields: Fields, meaning: str, mark: str | None = None) -> Quantity | None:
    if meaning not in fields:
        return None
    value, unit = fields[meaning]
    try:
        return parse_quantity(value, mark).with_default(unit)
    except ChaincastError as error:
        raise ChaincastError(f"{meaning}: {error}") from None


def stated_node(
    fields: Fields, attributes: Attributes, topology: Topology, mark: str | None = "."
) -> StatedNode:
    pair: Any = next((attributes[key] for key in ("pos", "position") if key in attributes), None)
    if "longitude" in fields and "latitude" in fields:
        pair, topology.geographic = (fields["longitude"][0], fields["latitude"][0]), True
    elif "x" in fields and "y" in fields:
        pair = (fields["x"][0], fields["y"][0])
    return StatedNode(figure_of(fields, "compute"), position_of(pair, mark))


def position_of(pair: Any, mark: str | None = ".") -> tuple[float, float] | None:
    """Two finite numbers, or None: a node can do without a position."""
    try:
        x, y = (parse_number(v.strip(), mark) if isinstance(v, str) else float(v) for v in pair)
    except (TypeError, ValueError, OverflowError):
        return None
    return (x, y) if abs(x) < 1e15 and abs(y) < 1e15 else None


def _link(edge: Edge, names: dict[Hashable, str], from_labels: list[str]) -> StatedLink:
    attributes = dict(edge.attributes)
    raw, prefix = attributes.pop("LinkSpeedRaw", None), attributes.pop("LinkSpeedUnits", None)
    speed = attributes.pop("LinkSpeed", None) if raw or prefix else None
    fields = fields_of(attributes, parse_header)
    if raw or speed:
        stated = (raw, _BPS) if raw else (speed, parse_unit(f"{prefix}bit/s"))
        fields.setdefault("capacity", stated)
    capacity = figure_of(fields, "capacity")
    if capacity and "unit" in fields:
        capacity = capacity.with_default(parse_unit(fields["unit"][0]))
    for label in (attributes.get(key) for key in ("LinkLabel", "label")):
        # A plain 'label' may be the edge's name, and E1 or T3 is a likely one.
        named = label is attributes.get("label") and len(str(label)) <= 2
        if capacity is None and isinstance(label, str) and not named:
            capacity = label_speed(label)
            if capacity:
                from_labels.append(f"{quote(label)} as {capacity}")
    mode = parse_mode(fields["mode"][0]) if "mode" in fields else None
    return StatedLink(
        names[edge.source],
        names[edge.target],
        capacity,
        mode or ("oneway" if edge.directed else None),
        figure_of(fields, "latency"),
    )
