"""Large scenarios, built with the public names alone so that every release can run them."""

from dataclasses import replace

import networkx as nx
import numpy as np
from helpers import SHARED

import chaincast


def backbone(key, flows, groups=0, random=None):
    """Random pairs through a two-function chain, with compute at a twentieth of the nodes.

    ``key`` is topohub's. ``groups`` of the flows are multicast to 20 nodes.
    """
    data = {"network": {"topohub": key, "link_defaults": {"capacity": 833}}}
    return _loaded(chaincast.Scenario.from_dict(data).network, 20, flows, groups, random)


def mesh(nodes, flows, groups=0):
    """The same traffic on a small world of degree 4, with compute at a tenth of the nodes."""
    return _on_graph(nx.connected_watts_strogatz_graph(nodes, 4, 0.15, seed=1), flows, groups)


def cogentco(flows):
    """As a mesh, on the Topology Zoo's map of Cogent, by Knight and others."""
    return _on_graph(nx.Graph(nx.read_graphml(SHARED / "zoo" / "Cogentco.graphml")), flows, 0)


def _on_graph(graph, flows, groups):
    nodes = [chaincast.Node(f"n{node}") for node in graph]
    links = [chaincast.Link(f"n{one}", f"n{other}", 800) for one, other in graph.edges]
    return _loaded(chaincast.Network(nodes, links), 10, flows, groups, None)


def _loaded(network, nodes_per_site, flows, groups, random):
    names, random = [node.name for node in network.nodes], random or np.random.default_rng(1)
    sites = set(random.choice(names, max(2, len(names) // nodes_per_site), replace=False))
    nodes = [replace(node, compute=5000.0 * (node.name in sites)) for node in network.nodes]
    chain = [chaincast.Function("firewall", 0.1), chaincast.Function("transcode", 1, 0.8)]
    ends = [random.choice(len(names), 21 if i < groups else 2, replace=False) for i in range(flows)]
    traffic = [
        chaincast.Flow(
            f"f{i}", names[source], [names[n] for n in to], random.exponential(), "video"
        )
        for i, (source, *to) in enumerate(ends)
    ]
    return chaincast.Scenario(replace(network, nodes=nodes), {"video": chain}, traffic)


def sndlib(name, service=False, slot="1 ms", groups=0):
    """An SNDlib network with its own demands, links of 10 Gbps, fibre by the map, and random costs.

    With ``service``, all traffic passes two functions at every fifth node. ``groups`` adds so many
    multicast flows to five nodes each, which together send a quarter as much.
    """
    network = {"topohub": f"sndlib/{name}"}
    network["link_defaults"] = {"capacity": "10 Gbps", "latency": "distance"}
    data = {"units": {"slot": slot}, "network": network}
    names = [node.name for node in chaincast.Scenario.from_dict(data).network.nodes]
    random, demands = np.random.default_rng(1), {"from": "network", "total": "40 Gbps"}
    if service:
        network["nodes"] = {
            n: {"compute": "40 cores", "cost": random.uniform(1, 3)} for n in names[::5]
        }
        chain = [{"compute": "0.5 cores/Gbps"}, {"compute": "2 cores/Gbps", "scale": 0.6}]
        data["services"], demands["service"] = {"video": chain}, "video"
    ends = [random.choice(names, 6, replace=False).tolist() for _ in range(groups)]
    data["flows"] = [{"from": a, "to": b, "rate": f"{10 / groups} Gbps"} for a, *b in ends]
    scenario = chaincast.Scenario.from_dict(data | {"demands": [demands]})
    links = [replace(link, cost=random.uniform(1, 10)) for link in scenario.network.links]
    return replace(scenario, network=replace(scenario.network, links=links))
