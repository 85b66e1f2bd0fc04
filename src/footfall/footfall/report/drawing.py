"""What all charts share: style, layout and footprints."""

import io
import math
import re
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure

from footfall.arrays import Points
from footfall.gait.footfalls import Footfall
from footfall.result import Result

COLOURS = {"left": "#c8402f", "right": "#1f6fb2"}
WIDTH_IN = 9.0
STYLE: Any = {
    "svg.fonttype": "none",
    "svg.hashsalt": "footfall",
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": "#8a939b",
    "axes.titlelocation": "left",
    "axes.titlesize": 9,
    "axes.formatter.useoffset": False,
}
_HALF_SOLE = np.array([0, 0.01 + 0.022j, 0.04 + 0.032j, 0.1 + 0.03j, 0.17 + 0.045j, 0.22 + 0.038j, 0.25 + 0.015j])
SOLE = np.concatenate([_HALF_SOLE, _HALF_SOLE[::-1].conj()])


def svg(figure: Figure) -> str:
    text = io.StringIO()
    figure.savefig(text, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
    return re.sub(r"^.*?(?=<svg)", "", text.getvalue(), flags=re.DOTALL)


def new_figure(height_in: float, rows: int = 1, columns: int = 1, gap_in: float = 0.55) -> tuple[Figure, list[Axes]]:
    """Margins are fixed, since automatic layout would draw everything twice."""
    figure = Figure(figsize=(WIDTH_IN, height_in))
    row_in = (height_in - 0.75 - gap_in * (rows - 1)) / rows
    margins = {"left": 0.07, "right": 0.99, "top": 1 - 0.27 / height_in, "bottom": 0.48 / height_in}
    axes = figure.subplots(
        rows, columns, squeeze=False, gridspec_kw={**margins, "hspace": gap_in / row_in, "wspace": 0.22}
    )
    return figure, list(axes.ravel())


def footprints(axes: Axes, result: Result, footfalls: list[Footfall], origin: complex = 0j, line: complex = 1) -> None:
    """Filled where they count in the statistics. Without a measured heading a print points the way of the walk."""
    counted = {stride.contact_s for stride in result.statistics.strides}
    back = 0.06 if result.walk.walker.landmark == "shin" else 0.0
    soles, way = [], next((f.progression for f in footfalls if f.has_stride), 0.0)
    for f in footfalls:
        way = f.progression if f.has_stride else way
        sole: Points = (
            f.place - origin + (SOLE - back) * np.exp(1j * (way if math.isnan(f.heading) else f.heading))
        ) / line
        soles.append(np.column_stack([sole.real, sole.imag]))
    edges = [COLOURS[f.side] for f in footfalls]
    faces = [COLOURS[f.side] if f.contact_s in counted else "none" for f in footfalls]
    axes.add_collection(PolyCollection(soles, edgecolors=edges, facecolors=faces, linewidths=0.7))
    axes.set_aspect("equal")
