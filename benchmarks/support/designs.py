"""SNDlib's networks as design problems, with nothing installed."""

import topohub

from chaincast import Flow, Link, Module, Network, Scenario

POLSKA = [156, 272, 294, 156, 186, 272, 237, 208, 181, 208, 250, 324, 324, 250, 165, 305, 142, 195]
"""SNDlib's price of 155 Mbit/s, in topohub's order of links. The setup costs the same, and
622 Mbit/s three times as much."""

GERMANY50 = "12211332123323122212221112121121122231122211"
GERMANY50 += "21222212122222221112122211222322213222322112"
"""SNDlib's price of 40 Mbit/s is 2,860, and 430 times this."""


def offers(name, edges, total, sizes):
    """Per link, its modules and its setup: SNDlib's own, or else some priced by distance."""
    if name == "polska":
        return [([Module(155, price), Module(622, 3 * price)], price) for price in POLSKA]
    if name == "germany50":
        return [([Module(40, 2860 + 430 * int(tier))], 0) for tier in GERMANY50]
    mean = sum(edge["dist"] for edge in edges) / len(edges)
    prices = [round(50 + 50 * edge["dist"] / mean) for edge in edges]
    step = float(f"{total / 60:.2g}")
    return [([Module(step * 4**n, price * 3**n) for n in range(sizes)], 0) for price in prices]


def design(name, sizes=1, mode="duplex"):
    graph = topohub.get(f"sndlib/{name}")
    rates = [(a, b, x) for a, row in graph["graph"]["demands"].items() for b, x in row.items() if x]
    edges = graph["edges"]
    sold = offers(name, edges, sum(rate for _, _, rate in rates), sizes)
    links = [
        Link(edge["source"], edge["target"], 0, mode, upgrades=modules, setup=setup)
        for edge, (modules, setup) in zip(edges, sold, strict=True)
    ]
    flows = [Flow(f"{a}->{b}", a, [b], rate) for a, b, rate in rates]
    return Scenario(Network((), links), flows=flows, name=name)
