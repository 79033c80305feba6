from xml.etree import ElementTree

from helpers import ODD_NAMES, odd_scenario
from matplotlib.figure import Figure

import chaincast
from chaincast import figures
from chaincast.figures.style import render


def test_figures_draw_on_given_axes_and_keep_names():
    scenario = odd_scenario()
    plan, run = chaincast.capacity(scenario), chaincast.simulate(scenario, slots=1000)
    drawing = Figure()
    axes = drawing.subplots(2, 3).ravel()
    assert figures.network_map(plan, axes[0]) is drawing
    figures.network_map(plan, axes[1], flow="$x_1$")
    figures.capacity_region(chaincast.region(scenario, "</script>", ODD_NAMES[0]), ax=axes[2])
    figures.delay_distribution(run, ax=axes[3])
    figures.backlog([run, run], ax=axes[4])
    figures.timeline(run, scenario.events, ax=axes[5])
    texts = set(ElementTree.fromstring(render(drawing, "svg")).itertext())
    assert {*ODD_NAMES, "runs $x_1$", "1: </script> – $x_1$ cut"} <= texts
    for result in (scenario, plan, run):
        assert "<table" in result._repr_html_()
        assert "</script>" not in result._repr_html_()


def test_the_map_of_an_assignment():
    answer = chaincast.assign(odd_scenario(), policy="ecmp", ceiling=0.8, scale=4)
    texts = set(ElementTree.fromstring(render(figures.network_map(answer), "svg")).itertext())
    assert {
        *ODD_NAMES,
        "utilisation by the offered traffic (%)",
        "at or over the ceiling of 80%",
    } <= texts
    assert "</script>" not in answer._repr_html_()
