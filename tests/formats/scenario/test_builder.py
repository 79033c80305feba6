import json

import pytest
import yaml
from helpers import CASES, case

import chaincast
from chaincast import ChaincastError, Flow, Function, Link, Network, Node, Scenario

GOOD = """\
version: 1
network:
  nodes:
    Denver: {compute: 1}
  links:
    - {from: Seattle, to: Denver, capacity: 2}
    - {from: Denver, to: Atlanta, capacity: 1}
services:
  video:
    - {name: firewall, compute: 0.1, scale: 1}
flows:
  - {name: live, from: Seattle, to: Atlanta, service: video, rate: 0.4}
"""


def load(tmp_path, text):
    (tmp_path / "s.yaml").write_text(text, "utf-8")
    return chaincast.load(tmp_path / "s.yaml")


def test_yaml_json_and_code_agree(tmp_path):
    in_code = Scenario(
        Network([Node("Denver", 1)], [Link("Seattle", "Denver", 2), Link("Denver", "Atlanta", 1)]),
        {"video": [Function("firewall", 0.1)]},
        [Flow("live", "Seattle", "Atlanta", 0.4, "video")],
    )
    data = yaml.safe_load(GOOD)
    assert (
        load(tmp_path, GOOD)
        == load(tmp_path, json.dumps(data))
        == Scenario.from_dict(data)
        == in_code
    )


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "capacity: 2",
            "capacty: 2",
            r"line 6: network.links\[0\].capacty: .*Did you mean 'capacity'",
        ),
        ("to: Atlanta, service", "to: Atlanat, service", r"line 12: flows\[0\].to: .*'Atlanta'"),
        ("service: video", "service: vidoe", r"flows\[0\].service: .*Did you mean 'video'"),
        ("rate: 0.4", "rate: -1", r"line 12: flows\[0\].rate: .*zero or more"),
        ("rate: 0.4", "rate: .nan", "rate: expected a finite number"),
        ("rate: 0.4", "rate: 1e999", "rate: expected a finite number"),
        ("rate: 0.4", "rate: yes", "rate: expected a finite number"),
        ("rate: 0.4", "rate: 0,4", "a comma inside"),
        (", rate: 0.4", "", "'rate' is missing"),
        ("scale: 1", "scale: 0", r"line 10: services.video\[0\].scale: .*above zero"),
        ("compute: 1}", "compute: 0}", "line 10: .*'firewall' has no host"),
        ("scale: 1", "at: [Denvr]", r"\[0\].at: .*Did you mean 'Denver'"),
        ("capacity: 1}", "capacity: 0}", "cannot reach 'Atlanta' from 'Seattle'"),
        ("from: Denver, to: Atlanta,", "from: Atlanta, to: Denver, mode: oneway,", "cannot reach"),
        ("capacity: 1}", "capacity: 1, mode: duplx}", "Did you mean 'duplex'"),
        (", capacity: 1}", "}", "1 of 2 links has no capacity.*link_defaults"),
        ("to: Denver, capacity", "to: Seattle, capacity", "line 6: .*to itself"),
        (
            "to: Atlanta, service",
            "to: [Atlanta, Denver], cast: unicast, service",
            "one destination",
        ),
        ("version: 1", "version: 2", "up to version 1.*Upgrade"),
        ("version: 1", "flows: []", "line 11: the key 'flows' is repeated from line 1"),
        ("  links:", "\tlinks:", "line 5: .*not tabs"),
        ("  nodes:", "  topohub: sndlib/germany5\n  nodes:", "Did you mean 'sndlib/germany50'"),
        ("  nodes:", "  topohub: ../../../x\n  nodes:", "unknown topohub key"),
        ("version: 1", "name: !!python/object/apply:os.getcwd []", "tag .* is not allowed"),
    ],
)
def test_bad_input_names_the_place_and_the_cure(tmp_path, old, new, message):
    with pytest.raises(ChaincastError, match=f"s.yaml.*{message}"):
        load(tmp_path, GOOD.replace(old, new))


@pytest.mark.parametrize(
    "name", ["NO", "on", "007", "1.10", "3", "null", "1e3", "2024-01-01", "Köln"]
)
def test_names_are_text(tmp_path, name):
    scenario = load(
        tmp_path, GOOD.replace("Denver", name).replace("to: Atlanta, s", f"to: {name}, s")
    )
    assert scenario.network.nodes[0] == Node(name, 1)
    assert scenario.flows[0].to == (name,)


def test_anchors_and_merges(tmp_path):
    text = GOOD.replace("- {name: live", "- &first {name: live") + "  - {<<: *first, name: more}\n"
    assert [(each.name, each.rate) for each in load(tmp_path, text).flows] == [
        ("live", 0.4),
        ("more", 0.4),
    ]


def test_topohub_brings_its_demands():
    scenario = case("germany50")
    assert (len(scenario.network.nodes), len(scenario.network.links), len(scenario.flows)) == (
        50,
        88,
        662,
    )
    assert sum(each.rate for each in scenario.flows) == 2365


def test_a_missing_file_suggests_its_neighbour():
    with pytest.raises(ChaincastError, match=r"no such file. Did you mean 'germany50.yaml'"):
        chaincast.load(CASES / "germany5.yaml")
