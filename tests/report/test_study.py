import json
import shlex

import pytest
from helpers import CASES, case, cli

import chaincast
from chaincast.formats.scenario import examples

QUICK = {"loads": [0.3, 0.8], "replications": 2, "slots": 2000}


def test_an_overload_is_said_first_and_the_command_repeats(tmp_path):
    file = CASES / "paper-two-unicast.yaml"
    result = cli("study", file, "--out=r", "--slots=3000", "--replications=2", cwd=tmp_path)
    page = (tmp_path / "r" / "report.html").read_text()
    assert result.stdout.startswith("Overloaded: only 50.0%")
    assert '<h1 class="overloaded">Overloaded: only 50.0%' in page
    command = shlex.split(page.partition("<code>")[2].partition("</code>")[0])
    again = json.loads(cli(*command[1:], "--json", cwd=tmp_path).stdout)
    assert (tmp_path / "r" / "report.html").read_text() == page
    assert [upgrade["factor"] for upgrade in again["upgrades"]] == pytest.approx([0.625, 0.75])


def test_the_gains_are_those_of_the_paper():
    answers = dict(chaincast.study(case("paper-multicast"), **QUICK).answers())
    assert "100% more than separate unicasts" in answers["Multicast"]
    assert "100% more than the better nearest-host" in answers["Joint control"]


def test_a_study_picks_less_work_for_a_larger_scenario():
    from chaincast.report.sizing import choose_design

    small, large = (
        choose_design(chaincast.capacity(chaincast.load(examples.FOLDER / f"{n}.yaml")))
        for n in ("paper-shrink", "germany50")
    )
    assert large.slots * large.replications < small.slots * small.replications / 20
