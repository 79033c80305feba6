import codecs
import csv
import json
from pathlib import Path

import jsonschema
import networkx as nx
import openpyxl
import pytest
import topohub
import yaml
from helpers import CASES, SHARED, case, cli, needs_shared

import chaincast
from chaincast import ChaincastError, Scenario
from chaincast.formats.networks.speed_label import label_speed
from chaincast.formats.scenario import examples
from chaincast.formats.scenario.loader import inspect
from chaincast.formats.scenario.spec import json_schema
from chaincast.formats.scenario.starter import starter_scenario
from chaincast.formats.writing import csv_text

SAMPLES = Path(__file__).parent / "formats"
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


@pytest.mark.parametrize("name", ["triangle.txt", "triangle.xml"])
def test_sndlib(name):
    found = inspect(SAMPLES / name)
    assert [link[2] for link in links_of(found)] == [9920, 2480, None, 2480]
    assert {link.mode for link in found.network.links} == {"duplex"}
    assert rates_of(found) == {"Oslo->Tromso": 1500, "Tromso->Bergen": 250.5}
    with pytest.raises(ChaincastError, match=r"1 of 4 links has no capacity.*link_defaults"):
        chaincast.load(SAMPLES / name)


def test_sndlib_twins_are_one_way_and_units_are_checked(tmp_path):
    text = "NODES (\n a\n b\n)\nLINKS (\n 1 ( a b ) 5 0 0 0 ( )\n 2 ( b a ) 7 0 0 0 ( )\n)\n"
    found = inspect(written(tmp_path, text))
    assert [(k.capacity, k.mode) for k in found.network.links] == [(5, "oneway"), (7, "oneway")]
    assert "reverse twin" in found.notes[0]
    with pytest.raises(ChaincastError, match="unknown unit 'FURLONGS'"):
        inspect(written(tmp_path, "META (\n origin = a) by us\n unit = FURLONGS\n)\n" + text))


def test_spreadsheets():
    found = inspect(SAMPLES / "links.csv")
    assert links_of(found) == [
        ("Oslo", "Bergen", 2500),
        ("Bergen", "Tromsø", 10_000),
        ("Oslo", "Tromsø", 622),
    ]
    assert [link.latency for link in found.network.links] == [3, 8, 7]
    assert list(demands(SAMPLES / "matrix.csv").values()) == [120, 1200, 80, 40, 15.5]


@pytest.mark.parametrize("name", ["ring.gml", "ring.graphml"])
def test_the_zoos_quirks(name):
    found = inspect(SAMPLES / name)
    assert links_of(found) == [
        ("NO", "Köln", 2400),
        ("Köln", "NO", 12_000),
        ("Köln", "Hub#2", None),
        ("Hub#2", "Hub#3", None),
    ]
    notes = " ".join(found.notes)
    assert all(word in notes for word in ("self-loop", "repeated labels", "2x6Gb/s"))
    with pytest.raises(ChaincastError, match="Use one of 'Hub#2', 'Hub#3'"):
        around(SAMPLES / name, nodes={"Hub": {"compute": 1}})
    scenario = around(SAMPLES / name, link_defaults={"capacity": "1 Gbps", "latency": "distance"})
    assert scenario.network.links[0].latency == 5  # Oslo to Köln is 1,025 km.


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


def test_a_directed_file_keeps_each_direction():
    scenario = chaincast.load(SAMPLES / "directed.json")
    assert [(each.name, each.capacity) for each in scenario.resources] == [
        ("Köln -> 007", 3),
        ("007 -> Köln", 0.5),
        ("compute at Köln", 4),
    ]
    assert chaincast.capacity(scenario).factor == pytest.approx(2)


def test_networkx_in_both_directions(tmp_path):
    network = case("all-features-1").network
    back = Scenario.from_dict({"network": network.to_networkx()}).network
    assert (back.nodes, set(back.links)) == (network.nodes, set(network.links))
    graph = nx.path_graph(3)
    nx.set_edge_attributes(graph, "12 Mbps", "bandwidth")
    nx.write_gml(graph, tmp_path / "a")
    nx.write_graphml(graph, tmp_path / "b")
    written(tmp_path, json.dumps(nx.node_link_data(graph, edges="edges")), "c")
    for found in (Scenario.from_dict({"network": graph}), *(inspect(tmp_path / n) for n in "abc")):
        assert links_of(found) == [("0", "1", 12), ("1", "2", 12)]


def test_a_workbook_with_nodes_and_demands(tmp_path):
    book = openpyxl.Workbook()
    sheets = {
        "Links": [
            ["Our backbone"],
            [],
            [None, "From", "To", "Capacity [Gbps]"],
            [None, 7, "b", 1.234],
        ],
        "Sites": [["Name", "Cores", "Lat", "Lon"], [7, 64, 59.9, 10.7]],
        "Traffic": [["Source", "Destination", "Demand (Mbps)"], [7, "b", 100]],
    }
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(tmp_path / "n.xlsx")
    scenario = Scenario.from_dict(
        {"network": {"file": "n.xlsx"}, "demands": [{"file": "n.xlsx"}]}, tmp_path
    )
    assert links_of(scenario) == [("7", "b", 1234)]
    assert scenario.network.nodes[0] == chaincast.Node("7", 64, (10.7, 59.9))
    assert rates_of(scenario) == {"7->b": 100}
    book["Links"]["D4"] = "=1+1"
    book.save(tmp_path / "n.xlsx")
    with pytest.raises(ChaincastError, match=r"row 4 of sheet 'Links'.*'=1\+1'"):
        inspect(tmp_path / "n.xlsx")


def test_a_node_table_beside_a_link_list(tmp_path):
    nodes = written(tmp_path, "Site;CPU (cores);Latitude;Longitude\nOslo;8;59,911;10,75\n")
    assert around(SAMPLES / "links.csv", node_file=str(nodes)).network.nodes[0] == chaincast.Node(
        "Oslo", 8, (10.75, 59.911)
    )


CLEAN = "from,to,capacity (Mbps)\nKöln,NO,1200.5\nNO,007,1000\n"


@pytest.mark.parametrize(
    "content",
    [
        codecs.BOM_UTF8 + CLEAN.encode(),
        CLEAN.encode("utf-16"),
        CLEAN.encode("utf-16-be"),
        CLEAN.encode("cp1252"),
        CLEAN.replace("ö", "o\u0308"),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", " , "),
        CLEAN.replace("\n", ",,\n\n"),
        "sep=|\n" + CLEAN.replace(",", "|"),
        "Links, as of May\n\n" + CLEAN + "Total,,2200.5\n",
        CLEAN.replace(",", ";").replace("1200.5", "1.200,5").replace("1000", "1.000"),
        CLEAN.replace("1200.5", '"1,200.5"').replace("1000", '"1,000"'),
        CLEAN.replace("1200.5", "1\u00a0200.5").replace("1000", "1e3"),
        CLEAN.replace("1000", "1 Gbps"),
        CLEAN.replace("(Mbps)", "（Mbps）,Remarks") + ",,,checked\n",
        CLEAN.replace("capacity (Mbps)", "Mbps"),
        "from,to,capacity,unit\nKöln,NO,1200.5,Mbps\nNO,007,1,Gbps\n",
        CLEAN.replace("from,to,capacity (Mbps)", "SRC,Dest,Bandwidth_Mbps"),
        CLEAN.replace("from,to,capacity (Mbps)", "Node A,Node B,Speed in Mbit/s"),
        CLEAN.replace("from,to,capacity (Mbps)", "FROM,TO,CAPACITY (MBPS)"),
    ],
)
def test_a_table_as_people_save_it(tmp_path, content):
    assert links_of(inspect(written(tmp_path, content))) == [
        ("Köln", "NO", 1200.5),
        ("NO", "007", 1000),
    ]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("name", ["ring.gml", "ring.graphml", "directed.json"])
def test_other_formats_as_people_save_them(tmp_path, name, encoding):
    text = (SAMPLES / name).read_text("utf-8").replace("\n", "\r\n")
    assert (
        inspect(written(tmp_path, text.encode(encoding))).network == inspect(SAMPLES / name).network
    )


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('from,to,capacity\na,b,"1,200"\n', "line 2: '1,200' is ambiguous"),
        ("from;to;capacity\na;b;1.200\n", "line 2: '1.200' is ambiguous"),
        ("from,to,capacity\na,b,2,5\n", "line 2 has 4"),
        ("from,to,capacity\na,b,1-20Gbps\n", "line 2: capacity"),
        ("from,to,capacity\na,b,5\nb,c,1 Gbps\n", r"5 \(link a – b\) has no unit, but .*1 Gbps"),
        ("from,to,capacity (GB/S)\na,b,5\n", "bits or bytes"),
        ("from,to,capacity (ms)\na,b,5\n", "is no capacity"),
        ("from,to,speed,bandwidth\na,b,5,6\n", "Rename all but one"),
        ('from,to\na,"b\nb,c\n', "line 2: a quote is never closed"),
        ("from,to\na,\n", "line 2: one of the two ends is empty"),
        ("from,to\n", "no network"),
        ("from,to\nМосква,b\n".encode("cp1251"), "line 2: .*give its 'encoding'"),
        ("from,to\nKöln,b\n".encode() + b"b,\xe9\n", "line 3: some bytes are not text"),
        ("hello\n", "no network"),
        ("", "empty"),
        ("graph [ node [ id 1 ] ]", "no network"),
        ("graph [ node [ id 1 ]", "cut short"),
        ("graph [" + " a [" * 100, "nest more than 64"),
        ("<graphml>" + "<a>" * 100, "nest more than 64"),
        ('<!DOCTYPE g [<!ENTITY a "aaaa">]><graphml>&a;</graphml>', "never expanded"),
        ('{"network": ' + "[" * 100_000, "nest more than 64"),
        ("network: " + "[" * 100_000, "nest more than 64"),
        (
            "network: &a0 [1]\n" + "".join(f"k{i}: &a{i + 1} [*a{i}, *a{i}]\n" for i in range(40)),
            "aliases expand",
        ),
        ('{"network": {}, "network": {}}', "repeated"),
        ((SAMPLES / "matrix-20240301-0000.xml").read_text(), "It has demands"),
    ],
    ids=lambda text: text[:25],
)
def test_what_cannot_be_read_says_why(tmp_path, content, message):
    with pytest.raises(ChaincastError, match=message):
        inspect(written(tmp_path, content))


def test_options_settle_what_a_file_leaves_open(tmp_path):
    table = written(tmp_path, "from;to;rate\nOslo;Bergen;1,200\n")
    assert (
        demands(table, decimal=",", unit="Gbps")
        == demands(table, decimal=".", unit="Mbps")
        == {"Oslo->Bergen": 1200}
    )
    polish = written(tmp_path, "from,to,capacity\nŁódź,b,1\n".encode("cp1250"))
    assert around(polish, encoding="cp1250").network.nodes[0].name == "Łódź"


def test_a_matrix_with_a_title_a_margin_and_totals(tmp_path):
    text = ",Busy hour in Gbps\n\n,,BERGEN,Oslo,Total,Remarks\n"
    text += ",Oslo,2,-,2,checked\n,Bergen,x,0.5,0.5\n,Total,2,0.5,2.5\n"
    assert demands(written(tmp_path, text)) == {"Oslo->Bergen": 2000, "Bergen->Oslo": 500}


@pytest.mark.parametrize(
    ("label", "megabits"),
    [
        *{"OC-192": 9953.28, "STM-64": 9953.28, "POS OC-48c": 2488.32, "2x10Gb/s": 20_000}.items(),
        *{
            "45 Mbps DS-3": 45,
            "8*GbE": 8000,
            "10GE": 10_000,
            "T1": 1.544,
            "9600 bit/s": 0.0096,
        }.items(),
        *dict.fromkeys(
            ["Yellow", "1-20Gbps", "< 2.5 Gbps", "155Mbs/1Gbps", "OC-3/12", "TAT-14"]
        ).items(),
        *dict.fromkeys(["up to 10 Gbps", "OC-3 or OC-48", "34/45 Mbit/s", "1Q 2003"]).items(),
    ],
)
def test_speeds_in_labels(label, megabits):
    speed = label_speed(label)
    assert (speed and speed.value) == pytest.approx(megabits)


def test_the_gravity_model_is_seeded_and_of_rank_one():
    def rates(seed):
        entry = {"from": "gravity", "total": 50, "seed": seed}
        network = {"topohub": "topozoo/Abilene", "link_defaults": {"capacity": 1}}
        return {
            (f.source, f.to[0]): f.rate
            for f in Scenario.from_dict({"network": network, "demands": [entry]}).flows
        }

    first = rates(1)
    assert first == rates(1) != rates(2)
    assert (len(first), sum(first.values())) == (110, pytest.approx(50))
    crossed = first["Seattle", "Atlanta"] * first["Denver", "Chicago"]
    assert first["Seattle", "Chicago"] * first["Denver", "Atlanta"] == pytest.approx(crossed)


def test_the_schema_accepts_what_we_do_and_not_a_typo():
    validator = jsonschema.Draft202012Validator(json.loads(cli("schema").stdout))
    validator.check_schema(json_schema())
    for path in (*CASES.glob("*.yaml"), *examples.FOLDER.glob("*.yaml")):
        validator.validate(yaml.load(path.read_text(), yaml.BaseLoader))
    assert not validator.is_valid({"network": {"linsk": []}})
    assert not validator.is_valid({"network": {}, "flows": [{"from": "a", "rate": -1}]})


def test_a_formula_stays_text_in_csv():
    assert csv_text([{"name": "=1+1", "rate": -2}]).split() == ["name,rate", "'=1+1,-2"]


def planned_starter(network, tmp_path):
    text = starter_scenario(str(network), tmp_path)
    assert "MADE UP" in text.partition("\n")[2]
    plan = chaincast.capacity(chaincast.load(written(tmp_path, text, "s.yaml")))
    assert plan.exact
    assert 0 < plan.factor < 1000


@pytest.mark.parametrize("name", ["ring.gml", "links.csv", "triangle.txt", "directed.json"])
def test_a_starter_scenario_runs(name, tmp_path):
    planned_starter(SAMPLES / name, tmp_path)


def test_every_sndlib_network_in_topohub(tmp_path):
    paths = sorted((Path(topohub.__file__).parent / "data" / "sndlib").glob("*.json"))
    assert len(paths) >= 26
    for path in paths:
        planned_starter(f"sndlib/{path.stem}", tmp_path)


@needs_shared
def test_the_topology_zoo(tmp_path):
    for row in csv.DictReader((SHARED / "zoo" / "counts.csv").read_text().splitlines()):
        gml, graphml = (SHARED / "zoo" / f"{row['network']}.{kind}" for kind in ("gml", "graphml"))
        one, other = inspect(gml), inspect(graphml)
        assert len(one.network.nodes) == int(row["nodes"])
        assert len(one.network.links) == int(row["edges"]) - int(row["self_loops"])
        assert one.network.nodes == other.network.nodes
        assert sorted(links_of(one), key=str) == sorted(links_of(other), key=str)
        planned_starter(gml, tmp_path)
