"""Large scenarios, built with the public names alone so that every release can run them."""

from dataclasses import replace

import numpy as np

import chaincast


def backbone(key, flows, groups=0, random=None):
    """Random pairs through a two-function chain, with compute at a twentieth of the nodes.

    ``groups`` of the flows are multicast to 20 nodes.
    """
    data = {"network": {"topohub": key, "link_defaults": {"capacity": 833}}}
    network, random = chaincast.Scenario.from_dict(data).network, random or np.random.default_rng(1)
    names = [node.name for node in network.nodes]
    sites = set(random.choice(names, max(2, len(names) // 20), replace=False))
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
