"""Ways to read the sample files, for the tests of each format."""

from pathlib import Path

from chaincast import Scenario

SAMPLES = Path(__file__).parent / "files"

MBPS = 1 / 12
"""In packets per slot, at the default 1500 B and 1 ms."""


def links_of(found):
    return [
        (k.source, k.target, k.capacity and round(k.capacity / MBPS, 6))
        for k in found.network.links
    ]


def rates_of(found):
    return {each.name: round(each.rate / MBPS, 6) for each in found.flows}


def written(tmp_path, content, name="data"):
    (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return tmp_path / name


def around(file, **network):
    return Scenario.from_dict({"network": {"file": str(file), **network}})


def demands(file, **entry):
    network = {"file": str(SAMPLES / "links.csv")}
    return rates_of(
        Scenario.from_dict({"network": network, "demands": [{"file": str(file), **entry}]})
    )
