"""Writes a study's folder: the page, and the tables and figures beside it."""

from __future__ import annotations

import re
from pathlib import Path
from xml.etree import ElementTree

import jinja2
from markupsafe import Markup
from matplotlib.figure import Figure

from chaincast import figures
from chaincast.display import FIGURE
from chaincast.figures.network import MAP_SIZE
from chaincast.figures.prices import price_against_growth
from chaincast.figures.runs import TIMELINE_SIZE
from chaincast.figures.style import new_axes, render, save
from chaincast.formats.writing import csv_text, write_file
from chaincast.planning.purchase.wording import ORDER_COLUMNS
from chaincast.progress import Progress
from chaincast.report.decision import decision
from chaincast.report.findings import SAFE_LOAD, Study
from chaincast.report.grounds import Grounds
from chaincast.report.page.map_data import map_data
from chaincast.report.page.tables import flow_rows, page_tables, resource_rows, with_units
from chaincast.report.page.views import views
from chaincast.version import __version__

_SIZE = (4.9, 3.5)
"""Small enough that the text stays readable on a phone."""


def write_report(
    study: Study, grounds: Grounds, folder: Path, title: str, command: str, progress: Progress
) -> None:
    scenario = study.plan.scenario
    drawings = {
        "delay": figures.delay_against_load(study.comparison, new_axes(_SIZE)),
        "distribution": figures.delay_distribution(study.steady, new_axes(_SIZE)),
        "backlog": figures.backlog(study.offered, new_axes(_SIZE)),
    }
    if study.region:
        drawings["region"] = figures.capacity_region(study.region, new_axes(_SIZE))
    steps = [(step.lasts, step.expansion.price) for step in grounds.buying.steps if step.expansion]
    if any(price for _, price in steps):
        goal = (grounds.buying.goal.growth, study.expansion.price if study.expansion else None)
        what = "price" if scenario.network.sells else "modules"
        drawings["prices"] = price_against_growth(steps, goal, what, new_axes(_SIZE))
    if scenario.events or scenario.traces:
        drawings["timeline"] = figures.timeline(
            study.offered, scenario.events, new_axes(TIMELINE_SIZE)
        )
    inline = {}
    for index, (name, drawing) in enumerate(drawings.items()):
        progress(index / (len(drawings) + 2))
        if name != "delay":  # The comparison has saved its own.
            save(drawing, folder, name)
        inline[name] = _inline(drawing, name)
    save(figures.network_map(study.assignment, new_axes(MAP_SIZE)), folder, "map")
    progress(1 - 1 / (len(drawings) + 2))
    flows, resources = flow_rows(study, grounds), resource_rows(study)
    for name, rows in zip(("flows", "resources"), with_units(study, flows, resources), strict=True):
        write_file(folder / f"{name}.csv", csv_text(rows))
    order = study.expansion.rows() if study.expansion else []
    write_file(folder / "purchases.csv", csv_text(order, ORDER_COLUMNS))

    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("chaincast.report.page", "assets"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
    )
    templates.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    templates.filters["unbroken"] = _unbroken
    decided, tables = decision(study, grounds), page_tables(study, grounds, flows, resources)
    page = templates.get_template("report.html").render(
        title=title,
        study=study,
        scenario=scenario,
        simulated_at="the offered rates" if grounds.rest_fits else f"{SAFE_LOAD:.0%} of capacity",
        figures=inline,
        decision=decided,
        end_of_steps=grounds.buying.end,
        details=study.answers()[len(decided) :],
        data={"map": map_data(study.assignment), "views": views(study, grounds), "tables": tables},
        command=command,
        version=__version__,
    )
    write_file(folder / "report.html", page)


def _unbroken(text: str) -> Markup:
    """The text, with each figure and its unit kept on one line."""
    words, figures = FIGURE.split(text), FIGURE.findall(text)
    pairs = zip(words, figures, strict=False)
    kept = (Markup('{}<span class="figure">{}</span>').format(*pair) for pair in pairs)
    return Markup().join([*kept, words[-1]])


def _inline(drawing: Figure, name: str) -> Markup:
    """The figure as an element of the page, whose ids and styles cannot clash with the others."""
    root = ElementTree.fromstring(render(drawing, "svg"))
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
        element[:] = [child for child in element if not child.tag.endswith(("metadata", "style"))]
        element.attrib = {
            key.rpartition("}")[2]: f"{name}-{value}"
            if key == "id"
            else re.sub(r"^(url\()?#(?=[mp])", rf"\g<0>{name}-", value)
            for key, value in element.attrib.items()
        }
    root.attrib = {"viewBox": root.attrib["viewBox"], "role": "img", "class": "figure"}
    return Markup(ElementTree.tostring(root, encoding="unicode"))
