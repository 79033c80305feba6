"""What all figures share: colours, plain text, and saving."""

from __future__ import annotations

import io
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any, cast

from matplotlib import rc_context
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from chaincast.display import figure, printable
from chaincast.formats.writing import write_file

COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#777777")
"""Okabe and Ito's colours, which readers with any common colour blindness can tell apart."""
MARKERS = "os^DvPX*"
GREY = "#666666"
SIZE = (6.6, 3.9)


def new_axes(size: tuple[float, float] = SIZE) -> Axes:
    """Axes that need no screen, and leave no state behind in pyplot."""
    return Figure(figsize=size, layout="constrained").subplots()


def axes_for(ax: Axes | None, size: tuple[float, float] = SIZE) -> Axes:
    """``ax``, or new axes. They belong to pyplot if that is in use, so that they show."""
    if ax is None and ("matplotlib.pyplot" in sys.modules or "ipykernel" in sys.modules):
        from matplotlib import pyplot

        ax = pyplot.figure(figsize=size, layout="constrained").subplots()
    return ax or new_axes(size)


def finish(ax: Axes, x: str, y: str) -> Figure:
    ax.set_xlabel(printable(x), parse_math=False)
    ax.set_ylabel(printable(y), parse_math=False)
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(color="#e6e6e6", linewidth=0.6)
    ax.set_axisbelow(True)
    return figure_of(ax)


def figure_of(ax: Axes) -> Figure:
    return cast(Figure, ax.get_figure())


def legend(ax: Axes, entries: Sequence[tuple[Artist, str]]) -> None:
    """A legend above the axes, with labels exactly as typed."""
    handles = [handle for handle, _ in entries]
    longest = max((len(label) for _, label in entries), default=0)
    box = ax.legend(
        handles,
        ["?"] * len(entries),
        loc="lower left",
        bbox_to_anchor=(0, 1),
        ncols=max(1, min(4, 68 // (longest + 5))),
        frameon=False,
        fontsize="small",
        borderaxespad=0.2,
    )
    for text, (_, label) in zip(box.get_texts(), entries, strict=True):
        text.set(text=printable(label), parse_math=False)


def log_scale(ax: Axes) -> None:
    """A logarithmic y axis, labelled with plain numbers."""
    ax.set_yscale("log")
    low, high = ax.get_ylim()
    steps = (1.0,) if high > 300 * low else (1.0, 2.0, 5.0)
    ax.yaxis.set_major_locator(LogLocator(subs=steps))
    ax.yaxis.set_major_formatter(FuncFormatter(lambda value, _: figure(value)))
    ax.yaxis.set_minor_formatter(NullFormatter())


def render(drawing: Figure, kind: str) -> bytes:
    """The figure as ``png``, ``pdf`` or ``svg``, the same every time."""
    buffer = io.BytesIO()
    undated: dict[str, Any] = {
        "pdf": {"CreationDate": None},
        "svg": {"Date": None, "Creator": None},
    }
    settings = {"svg.fonttype": "none", "svg.hashsalt": "chaincast", "pdf.fonttype": 42}
    with rc_context(cast(Any, settings)), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        drawing.savefig(buffer, format=kind, dpi=160, metadata=undated.get(kind))
    return buffer.getvalue()


def save(drawing: Figure, folder: Path, name: str) -> None:
    for kind in ("png", "pdf"):
        write_file(folder / f"{name}.{kind}", render(drawing, kind))
        drawing.set_layout_engine("none")  # The layout is settled, and takes half of the time.
