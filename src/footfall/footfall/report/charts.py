"""The report's charts, each as SVG text."""

import io
import itertools
import math
import re
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from footfall.arrays import Points, unit
from footfall.gait.footfalls import PARAMETERS, Footfall
from footfall.gait.marks import Pass
from footfall.gait.tracks import SIDES
from footfall.gait.walk import Walk
from footfall.report.units import display
from footfall.result import Result

COLOURS = {"left": "#c8402f", "right": "#1f6fb2"}
WIDTH_IN = 9.0
MOST_PASSES = 6
_MOST_METRES = 10.0
_MOST_SECONDS = 10.0
_STYLE: Any = {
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
_SOLE = np.concatenate([_HALF_SOLE, _HALF_SOLE[::-1].conj()])
_STEP_BY_STEP = [name for name in PARAMETERS if name.removesuffix("_s") + "_pct" not in PARAMETERS]


def draw_all(result: Result) -> dict[str, str]:
    with mpl.rc_context(_STYLE):
        figures = {"room": _room(result), "support": _support(result.walk), "steps": _steps(result)}
        if result.walk.passes:
            figures["walkway"] = _walkway(result)
        return {name: _svg(figure) for name, figure in figures.items()}


def _svg(figure: Figure) -> str:
    text = io.StringIO()
    figure.savefig(text, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
    return re.sub(r"^.*?(?=<svg)", "", text.getvalue(), flags=re.DOTALL)


def _figure(height_in: float, rows: int = 1, columns: int = 1, gap_in: float = 0.55) -> tuple[Figure, list[Axes]]:
    """Margins are fixed, since automatic layout would draw everything twice."""
    figure = Figure(figsize=(WIDTH_IN, height_in))
    row_in = (height_in - 0.75 - gap_in * (rows - 1)) / rows
    margins = {"left": 0.07, "right": 0.99, "top": 1 - 0.27 / height_in, "bottom": 0.48 / height_in}
    axes = figure.subplots(
        rows, columns, squeeze=False, gridspec_kw={**margins, "hspace": gap_in / row_in, "wspace": 0.22}
    )
    return figure, list(axes.ravel())


def _footprints(axes: Axes, result: Result, footfalls: list[Footfall], origin: complex = 0j, line: complex = 1) -> None:
    """Filled where they count in the statistics. Without a measured heading a print points the way of the walk."""
    counted = {id(stride) for stride in result.statistics.strides}
    back = 0.06 if result.walk.walker.landmark == "shin" else 0.0
    soles, way = [], next((f.progression for f in footfalls if f.has_stride), 0.0)
    for f in footfalls:
        way = f.progression if f.has_stride else way
        sole: Points = (
            f.place - origin + (_SOLE - back) * np.exp(1j * (way if math.isnan(f.heading) else f.heading))
        ) / line
        soles.append(np.column_stack([sole.real, sole.imag]))
    edges = [COLOURS[f.side] for f in footfalls]
    faces = [COLOURS[f.side] if id(f) in counted else "none" for f in footfalls]
    axes.add_collection(PolyCollection(soles, edgecolors=edges, facecolors=faces, linewidths=0.7))
    axes.set_aspect("equal")


def _longest(walk: Walk, count: int) -> list[Pass]:
    return sorted(
        sorted(walk.passes, key=lambda stretch: -stretch.footfalls)[:count], key=lambda stretch: stretch.number
    )


def _walkway(result: Result) -> Figure:
    """Each pass turned to run from left to right."""
    passes = _longest(result.walk, MOST_PASSES)
    length_m = min(max(max(stretch.distance_m for stretch in passes), 5.0), _MOST_METRES) + 0.6
    row_in = 0.92 * WIDTH_IN / length_m * 0.8
    figure, rows = _figure(0.75 + len(passes) * (row_in + 0.3) - 0.3, len(passes), gap_in=0.3)
    for axes, stretch in zip(rows, passes, strict=True):
        prints = [f for f in result.walk.footfalls if f.pass_number == stretch.number]
        prints = [f for f in prints if abs(f.place - prints[0].place) < _MOST_METRES][:80]
        line = unit(sum(f.place for f in prints[-2:]) - sum(f.place for f in prints[:2]))
        across = np.array([((f.place - prints[0].place) / line).imag for f in prints])
        _footprints(axes, result, prints, prints[0].place + 1j * line * (across.max() + across.min()) / 2, line)
        axes.set(xlim=(-0.2, length_m - 0.2), ylim=(-0.4, 0.4), yticks=[], facecolor="#f1f3f5")
        axes.set_title(f"Pass {stretch.number}: {stretch.distance_m:.1f} m at {stretch.speed_m_s:.2f} m/s", pad=3)
        axes.spines[["left", "bottom"]].set_visible(False)
        axes.tick_params(labelbottom=axes is rows[-1], bottom=axes is rows[-1])
    rows[-1].set_xlabel("Metres walked")
    return figure


def _room(result: Result) -> Figure:
    figure, (axes,) = _figure(4.0)
    for walk in result.walks:
        for side, foot in walk.walker.feet.items():
            path = foot.at(np.linspace(foot.time_s[0], foot.time_s[-1], min(len(foot.time_s), 20_000)))
            axes.plot(
                path.real, path.imag, color=COLOURS[side] if walk is result.walk else "#8a939b", lw=0.5, alpha=0.4
            )
        start = walk.footfalls[0].place
        if len(result.walks) > 1:
            axes.annotate(f"person {walk.walker.person}", (start.real, start.imag), (0, 8), textcoords="offset points")
    _footprints(axes, result, result.walk.footfalls[:400])
    for scanner in result.rig.scanners:
        axes.plot([scanner.x_m or 0], [scanner.y_m or 0], "ks", ms=5)
    axes.set(xlabel="x (m)", ylabel="y (m)")
    axes.set_aspect("equal", adjustable="datalim")
    return figure


def _support(walk: Walk) -> Figure:
    """When each foot was on the floor, over how far apart the feet were."""
    spans = [(stretch.start_s, stretch.end_s) for stretch in _longest(walk, 1)]
    start_s, end_s = spans[0] if spans else (walk.footfalls[0].contact_s, walk.footfalls[-1].contact_s)
    limits = start_s - 0.1, min(end_s + 0.7, start_s + _MOST_SECONDS)
    figure, (bars, apart) = _figure(3.2, 2, gap_in=0.35)
    stances = [f for f in walk.footfalls if f.off_s > limits[0] and f.contact_s < limits[1]]
    for level, side in zip((1, 0), SIDES, strict=True):
        own = [(f.contact_s, f.off_s - f.contact_s) for f in stances if f.side == side]
        bars.broken_barh(own, (level - 0.3, 0.6), color=COLOURS[side], zorder=2)
    for earlier, later in itertools.pairwise(stances):
        if earlier.off_s > later.contact_s:
            bars.axvspan(later.contact_s, earlier.off_s, color="#d5d9dd", lw=0)
    bars.set(xlim=limits, yticks=[1, 0], yticklabels=["Left", "Right"], title="On the floor; grey is double support")
    bars.tick_params(labelbottom=False)
    time = np.linspace(*limits, 400)
    apart.plot(time, 100 * np.abs(walk.walker.left.at(time) - walk.walker.right.at(time)), color="#333c44", lw=1)
    apart.set(xlim=limits, ylim=(0, None), xlabel="Time (s)", title="Distance between the feet (cm)")
    return figure


def _steps(result: Result) -> Figure:
    footfalls, counted = result.walk.footfalls, {id(stride) for stride in result.statistics.strides}
    names = [name for name in _STEP_BY_STEP if result.statistics.spreads["both"][name].n]
    rows = math.ceil(len(names) / 3)
    figure, panels = _figure(0.3 + 1.5 * rows, rows, 3)
    time = np.array([f.contact_s for f in footfalls])
    steady, left = np.array([id(f) in counted for f in footfalls]), np.array([f.side == "left" for f in footfalls])
    for axes, name in zip(panels, names, strict=False):
        shown = display(name)
        values = shown.factor * np.array([getattr(f, name) for f in footfalls])
        # The scale is the steady strides'; others that fall outside it sit on its edge.
        low, high = np.nanmin(values[steady]), np.nanmax(values[steady])
        room = max(0.6 * (high - low), 0.15 * abs(high), 0.01)
        values = values.clip(low - room, high + room)
        for side, own in zip(SIDES, (left, ~left), strict=True):
            axes.plot(time[own & steady], values[own & steady], "o", color=COLOURS[side], ms=3)
            axes.plot(time[own & ~steady], values[own & ~steady], "o", color=COLOURS[side], ms=3, mfc="none", alpha=0.4)
        axes.set_title(f"{PARAMETERS[name]['label']} ({shown.unit})", y=1.0)
        axes.set_ylim(low - 1.1 * room, high + 1.1 * room)
        axes.xaxis.set_major_locator(MaxNLocator(4))
        axes.yaxis.set_major_locator(MaxNLocator(3))
    for axes in panels[len(names) :]:
        axes.remove()
    figure.supxlabel("Time (s)", fontsize=9)
    return figure
