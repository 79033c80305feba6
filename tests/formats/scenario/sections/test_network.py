import pytest
from samples import SAMPLES, around, links_of

from chaincast import ChaincastError


def test_a_scenario_overrides_and_adds_links():
    change = [{"from": "Köln", "to": "NO", "capacity": "1 Gbps"}]
    options = {"link_defaults": {"capacity": "3 Gbps"}}
    with pytest.raises(ChaincastError, match="2 parallel links"):
        around(SAMPLES / "ring.gml", links=change, **options)
    for index, expected in ((2, [2400, 1000, 3000, 3000]), (3, [2400, 12_000, 3000, 3000, 1000])):
        scenario = around(SAMPLES / "ring.gml", links=[change[0] | {"index": index}], **options)
        assert [link[2] for link in links_of(scenario)] == expected


def test_a_duplex_link_can_be_split_into_two_ways():
    ways = [("Oslo", "Bergen", "5 Gbps"), ("Bergen", "Oslo", "1 Gbps")]
    links = [{"from": a, "to": b, "capacity": size, "mode": "oneway"} for a, b, size in ways]
    first, *_, last = around(SAMPLES / "links.csv", links=links).network.links
    assert (first.capacity / last.capacity, last.source, last.latency) == (
        pytest.approx(5),
        "Bergen",
        3,
    )
