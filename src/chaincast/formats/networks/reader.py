"""Hands an opened file to the reader of its format."""

from __future__ import annotations

from chaincast.errors import ChaincastError, quote
from chaincast.formats.decoding.document import parse_json
from chaincast.formats.decoding.markup import parse_xml
from chaincast.formats.decoding.source import Source
from chaincast.formats.networks import sndlib
from chaincast.formats.networks.graphs.gml import read_gml
from chaincast.formats.networks.graphs.graphml import read_graphml
from chaincast.formats.networks.graphs.node_link import read_node_link
from chaincast.formats.networks.tabular.link_table import read_link_tables
from chaincast.formats.networks.topology import Topology


def read_topology(source: Source) -> Topology:
    """What the file states, which may be demands alone."""
    if source.is_table:
        topology = read_link_tables(source.tables())
    elif source.kind == "gml":
        topology = read_gml(source.text)
    elif source.kind == "sndlib":
        topology = sndlib.read_native(source.text)
    elif source.kind == "json":
        topology = read_node_link(parse_json(source.text))
    elif source.kind == "xml":
        root = parse_xml(source.text)
        if root.tag not in ("graphml", "network"):
            raise ChaincastError(
                f"XML that starts with {quote(root.tag)} is neither GraphML nor SNDlib."
            )
        topology = read_graphml(root) if root.tag == "graphml" else sndlib.read_xml(root)
    else:
        raise ChaincastError("this is a scenario, where a file of data is expected.")
    topology.notes[:0] = source.notes
    return topology
