"""Growth with ten times the input: CPU seconds, and peak megabytes with the libraries."""

import tempfile
from pathlib import Path

from helpers import case

import chaincast
from benchmarks.measure import isolated, line, timed
from benchmarks.scale import backbone, slots_per_second, warm_up


def slots(count):
    warm_up()
    return timed(lambda: chaincast.simulate(case("paper-two-unicast"), scale=0.4, slots=count))[0]


def plan(nodes, flows):
    scenario = backbone(f"gabriel/{nodes}/0", flows)
    warm_up()
    return timed(lambda: chaincast.capacity(scenario, gap=0.01))[0]


def hundred_slots(nodes, flows):
    return 100 / slots_per_second(backbone(f"gabriel/{nodes}/0", flows), "ucnc-plus", 100)


def read(kind, nodes):
    """A ring with a hundred demands per node, or only its links."""
    ring = [(i, (i + 1) % nodes) for i in range(nodes)]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, f"ring.{kind}")
        if kind == "gml":
            lines = [f"node [ id {a} ]\nedge [ source {a} target {b} capacity 1 ]" for a, b in ring]
            path.write_text("\n".join(["graph [", *lines, "]"]))
        elif kind == "graphml":
            edge = '<node id="{0}"/><edge source="{0}" target="{1}">'
            edge += '<data key="capacity">1</data></edge>'
            path.write_text(
                f"<graphml><graph>{''.join(edge.format(*k) for k in ring)}</graph></graphml>"
            )
        else:
            rows = (f"{a},{(a + step) % nodes},0.5" for a in range(nodes) for step in range(1, 101))
            Path(folder, "d.csv").write_text("\n".join(["from,to,rate", *rows]))
            links = "".join(f"  - {{from: {a}, to: {b}, capacity: 1}}\n" for a, b in ring)
            path.write_text(f"demands: [{{file: d.csv}}]\nnetwork:\n  links:\n{links}")
        chaincast.load  # noqa: B018 - imports the readers before the clock starts
        return timed(lambda: chaincast.load(path))[0]


def main():
    for label, work, small, large in (
        ("simulate: 1 to 10 million slots", slots, (10**6,), (10**7,)),
        ("plan: 1,000 to 10,000 flows, on 500 nodes", plan, (500, 1000), (500, 10_000)),
        ("plan: 50 to 500 nodes, with 1,000 flows", plan, (50, 1000), (500, 1000)),
        (
            "100 slots: 1,000 to 10,000 flows, on 500 nodes",
            hundred_slots,
            (500, 1000),
            (500, 10_000),
        ),
        ("100 slots: 50 to 500 nodes, with 1,000 flows", hundred_slots, (50, 1000), (500, 1000)),
        ("read GML: 10,000 to 100,000 nodes", read, ("gml", 10**4), ("gml", 10**5)),
        ("read GraphML: 10,000 to 100,000 nodes", read, ("graphml", 10**4), ("graphml", 10**5)),
        ("read YAML and CSV: 100,000 to a million demands", read, ("yaml", 1000), ("yaml", 10**4)),
    ):
        (before, low), (after, high) = isolated(work, *small), isolated(work, *large)
        line(
            label,
            f"{before:.2f} to {after:.2f} s ({after / before:.1f}x), {low:,.0f} to {high:,.0f} MB",
        )
