import json
import os
import shlex
import shutil
from xml.etree import ElementTree

import pytest
from helpers import CASES, build, case, cli, flow
from matplotlib.figure import Figure
from playwright.sync_api import sync_playwright

import chaincast
from chaincast import figures
from chaincast.figures.style import render
from chaincast.formats.scenario import examples

NAMES = ['<b>&"', "</script>", "$x_1$", "=1+1"]
QUICK = {"loads": [0.3, 0.8], "replications": 2, "slots": 2000}


@pytest.fixture(scope="module")
def odd_scenario():
    a, b, c, d = NAMES
    links = [{"from": x, "to": y} for x, y in ((a, b), (b, c), (c, d), (d, a), (a, b))]
    flows = [
        flow(a, [c, d], 0.5, name=c, service=b),
        flow(d, b, 0.2, name=a),
        flow(c, a, 0.1, name=d),
    ]
    events = [{"at": 500, "link": [b, c], "capacity": 0}]
    services = {b: [{"name": c, "compute": 1}]}
    return build(
        links,
        flows,
        {b: {"compute": 1}, d: {"compute": 1}},
        services=services,
        events=events,
        name=b,
    )


@pytest.fixture(scope="module")
def folder(odd_scenario, tmp_path_factory):
    out = tmp_path_factory.mktemp("study")
    chaincast.study(odd_scenario, out, **QUICK)
    return out


@pytest.fixture(scope="module")
def browser():
    path = (
        os.environ.get("CHROMIUM") or shutil.which("chromium") or shutil.which("chromium-browser")
    )
    if not path:
        (pytest.fail if os.environ.get("CHAINCAST_REQUIRE_BROWSER") else pytest.skip)(
            "Chromium is not installed"
        )
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path)


@pytest.mark.parametrize("width", [1200, 375])
def test_the_page_in_a_browser(browser, folder, width):
    page, trouble, address = (
        browser.new_page(viewport={"width": width, "height": 800}),
        [],
        (folder / "report.html").as_uri(),
    )
    page.on("console", lambda message: trouble.append(message.text))
    page.on("pageerror", trouble.append)
    page.on("request", lambda request: request.url == address or trouble.append(request.url))
    page.goto(address)
    assert page.title() == "</script>"
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    assert set(page.locator("#map text").all_text_contents()) == set(NAMES)
    assert "$x_1$ (packets/slot)" in page.locator("#region svg text").all_text_contents()

    assert page.locator("#map .routes line").count() == 0
    page.select_option("#flow", label="$x_1$")
    assert page.locator("#map .routes line").count() >= 3
    assert "[$x_1$]" in page.inner_text("#routes")

    for order in ([3, 0, 2], [2, 0, 3]):
        page.click("#flows th:has-text('rate')")
        assert page.locator("#flows td:first-child").all_text_contents() == [
            NAMES[i] for i in order
        ]
    assert page.locator("#failures tbody tr").count() == 7
    assert page.locator("#timeline svg").count() == 1
    assert trouble == []


def test_the_folder(folder):
    names = {path.name for path in folder.iterdir()}
    assert {"report.html", "results.csv", "resources.csv", "map.png", "timeline.pdf"} <= names
    assert "\n'=1+1," in (folder / "flows.csv").read_text()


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


def test_figures_draw_on_given_axes_and_keep_names(odd_scenario):
    plan, run = chaincast.capacity(odd_scenario), chaincast.simulate(odd_scenario, slots=1000)
    drawing = Figure()
    axes = drawing.subplots(2, 3).ravel()
    assert figures.network_map(plan, axes[0]) is drawing
    figures.network_map(plan, axes[1], flow="$x_1$")
    figures.capacity_region(chaincast.region(odd_scenario, "</script>", NAMES[0]), ax=axes[2])
    figures.delay_distribution(run, ax=axes[3])
    figures.backlog([run, run], ax=axes[4])
    figures.timeline(run, odd_scenario.events, ax=axes[5])
    texts = set(ElementTree.fromstring(render(drawing, "svg")).itertext())
    assert {*NAMES, "runs $x_1$", "1: </script> – $x_1$ cut"} <= texts
    for result in (odd_scenario, plan, run):
        assert "<table" in result._repr_html_()
        assert "</script>" not in result._repr_html_()


def test_a_study_picks_less_work_for_a_larger_scenario():
    from chaincast.report.sizing import choose_design

    small, large = (
        choose_design(chaincast.capacity(chaincast.load(examples.FOLDER / f"{n}.yaml")))
        for n in ("paper-shrink", "germany50")
    )
    assert large.slots * large.replications < small.slots * small.replications / 20
