"""GraphML, including key defaults, mixed directions, and yEd's labels and positions."""

from __future__ import annotations

from xml.etree.ElementTree import Element

from chaincast.errors import ChaincastError
from chaincast.formats.networks.graphs.attributed import Edge, build_topology
from chaincast.formats.networks.topology import Topology


def read_graphml(root: Element) -> Topology:
    graphs = root.findall("graph")
    if len(graphs) != 1:
        raise ChaincastError(f"expected one <graph>, but there are {len(graphs)}.")
    graph = graphs[0]
    if graph.find(".//hyperedge") is not None:
        raise ChaincastError("a hyperedge is no link. Replace it with edges.")
    keys = root.findall("key")
    names = {key.get("id"): key.get("attr.name") or key.get("id") or "" for key in keys}
    defaults = {
        kind: {
            names[key.get("id")]: key.findtext("default", "")
            for key in keys
            if key.get("for", "all") in (kind, "all") and key.find("default") is not None
        }
        for kind in ("node", "edge")
    }

    def attributes(element: Element) -> dict[str, str]:
        found = dict(defaults[element.tag])
        for data in element.findall("data"):
            if len(data):
                found = _drawn(data) | found
            else:
                found[names.get(data.get("key")) or data.get("key", "")] = data.text or ""
        return found

    def directed(edge: Element) -> bool:
        default = graph.get("edgedefault", "").strip().lower() == "directed"
        return edge.get("directed", str(default)).strip().lower() in ("true", "1")

    nodes = [(_required(node, "id"), attributes(node)) for node in graph.iter("node")]
    edges = [
        Edge(_required(edge, "source"), _required(edge, "target"), attributes(edge), directed(edge))
        for edge in graph.iter("edge")
    ]
    return build_topology(nodes, edges)[0]


def _drawn(data: Element) -> dict[str, str]:
    found = {}
    for element in data.iter():
        if element.tag in ("NodeLabel", "EdgeLabel") and (element.text or "").strip():
            found["label"] = element.text or ""
        elif element.tag == "Geometry":
            found |= {axis: element.get(axis, "") for axis in ("x", "y")}
    return found


def _required(element: Element, name: str) -> str:
    value = element.get(name)
    if value is None:
        raise ChaincastError(f"a <{element.tag}> has no '{name}'. Add it.")
    return value.strip()
