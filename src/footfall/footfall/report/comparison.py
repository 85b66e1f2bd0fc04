"""A comparison for its user: a folder with a report, and a table for the terminal."""

import math
from collections.abc import Callable, Iterator
from dataclasses import astuple

import numpy as np

from footfall.core.arrays import Floats
from footfall.core.units import HEADLINES, Display, display
from footfall.gait.agreement import Agreement
from footfall.gait.cycles import Repeatability
from footfall.gait.footfalls import PARAMETERS
from footfall.io.tables import write_table
from footfall.io.text import aligned, write_json
from footfall.io.writing.outputs import OutputFolder
from footfall.report import angles
from footfall.report.pages import fill, write_page
from footfall.report.plot import COLOURS, INK, PALE, Plot, span
from footfall.study.comparison import EVENTS, Comparison

_LABELS = {name: about["label"] for name, about in PARAMETERS.items()} | HEADLINES
_MAIN = (
    "step_time_s",
    "step_length_m",
    "stride_length_m",
    "step_width_m",
    "stride_speed_m_s",
    "toe_out_deg",
    "stance_s",
    "swing_s",
    "double_support_s",
)
_MOST_POINTS, _MOST_REPEATS = 1500, 12


def write_comparison(comparison: Comparison, out: OutputFolder) -> None:
    plotted = {name: comparison.footfalls[name] for name in _MAIN if name in comparison.footfalls}
    charts = {"footfalls": _bland_altman(plotted, comparison.values)} if plotted else {}
    if len(comparison.pairs) > 2:
        charts["walks"] = _bland_altman(comparison.walks, comparison.walk_values)
    repeats = {}
    for walk, by_angle in list(comparison.repeatability.items())[:_MOST_REPEATS]:
        trials = [{name: result.curves[name] for name in by_angle} for result in comparison.repeats[walk]]
        repeats[comparison.shown_names[walk]] = angles.curves(trials), _repeats(by_angle)
    tables = {level: _table(getattr(comparison, level)) for level in ("footfalls", "walks")}
    columns = [f"{name}_{side}" for name in ("contact_s", *comparison.footfalls, "off_s") for side in "ab"]
    with out.staged() as staging:
        write_json(staging / "comparison.json", comparison.summary())
        write_table(staging / "pairs.csv", ("name", "side", *columns), _pair_rows(comparison))
        parts = {"charts": charts, "tables": tables, "pairs": _pairs(comparison), "repeats": repeats}
        parts["events"] = _events(comparison)
        page = fill("comparison.html", comparison=comparison, **parts)
        write_page(staging / "report.html", page)


def describe(comparison: Comparison) -> str:
    main = {name: agreement for name, agreement in comparison.footfalls.items() if name in _MAIN}
    blocks = (
        [aligned(_pairs(comparison)), aligned(_table(main)), aligned(_events(comparison))] if comparison.pairs else []
    )
    blocks += [[f"Repeatability, {walk}:", *aligned(_repeats(r))] for walk, r in comparison.repeatability.items()]
    blocks.append(["Whole walks:", *aligned(_table(comparison.walks))])
    return "\n\n".join("\n".join(block) for block in (*blocks, [f"- {note}" for note in comparison.notes]) if block)


def _pairs(comparison: Comparison) -> list[list[str]]:
    rows = [["Walk", "Matched", "Unmatched A / B", "Outside A / B", "Clock (s)", "Rotation (°)", "Residual (ms, mm)"]]
    for pair in comparison.pairs:
        m = pair.match
        counts = (f"{a} / {b}" for a, b in (m.unmatched, m.outside))
        residuals = f"{1000 * m.time_residual_s:.0f}, {1000 * m.place_residual_m:.0f}"
        clock, rotation = f"{m.clock_s:+.3f}", f"{math.degrees(m.turn):+.2f}"
        rows.append([pair.shown_name, str(len(m.first)), *counts, clock, rotation, residuals])
    return rows


def _events(comparison: Comparison) -> list[list[str]]:
    rows, shown = [["B − A (ms)", "n", "Bias", "SD", "Limits of agreement", "MAE"]], Display("ms", 1000, 0)
    for name, error in comparison.events.items():
        bias, sd, low, high, mae = map(shown.number, astuple(error)[1:])
        rows.append([EVENTS[name], str(error.n), bias, sd, f"{low} to {high}", mae])
    return rows


def _repeats(by_angle: dict[str, Repeatability]) -> list[list[str]]:
    rows = [[angles.label(name), *(display("_deg").number(v, 1) for v in astuple(r))] for name, r in by_angle.items()]
    return [["Angle (°)", "RMS outside the SD", "The paper's equation 9", "Mean of B − A"], *rows]


def _table(agreements: dict[str, Agreement]) -> list[list[str]]:
    rows = [["B − A", "n", "Bias", "Limits of agreement", "MAE", "ICC(2,1), 95 %", "Mean, max, SD (%)"]]
    for name, a in agreements.items():
        shown, share = display(name), display("_pct")
        bias, low, high, mae = (shown.number(v, 1) for v in (a.bias, a.limit_low, a.limit_high, a.mean_absolute_error))
        limits = f"{low} to {high}" if a.n > 1 else "–"
        icc = f"{a.icc:.2f} ({a.icc_low:.2f} to {a.icc_high:.2f})" if math.isfinite(a.icc_low) else "–"
        shares = ", ".join(share.number(value) for value in (a.mean_pct, a.max_pct, a.sd_pct))
        rows.append([f"{_LABELS[name]} ({shown.unit})", str(a.n), bias, limits, mae, icc, shares])
    return rows


def _pair_rows(comparison: Comparison) -> Iterator[list[object]]:
    for pair in comparison.pairs:
        values = np.vstack([pair.values(name) for name in ("contact_s", *comparison.footfalls, "off_s")]).T.tolist()
        sides = pair.first.footfalls.sides[pair.match.first].tolist()
        yield from ([pair.name, side, *row] for side, row in zip(sides, values, strict=True))


def _bland_altman(agreements: dict[str, Agreement], values: Callable[[str], tuple[Floats, Floats]]) -> list[Plot]:
    plots = []
    for name, agreement in agreements.items():
        shown = display(name)
        first, second = (shown.factor * each[:: len(each) // _MOST_POINTS + 1] for each in values(name))
        means, differences = (first + second) / 2, second - first
        levels = shown.factor * np.array([agreement.bias, agreement.limit_low, agreement.limit_high])
        finest = 10.0**-shown.digits
        limits = span(means, 0.06, finest), span([0, *differences, *levels], 0.08, finest)
        plot = Plot(*limits, 8, f"{_LABELS[name]} ({shown.unit})")
        plot.level(0, PALE)
        plot.dots(means + 1j * differences, COLOURS["right"], 2.5, opacity=0.6)
        for i, level in enumerate(levels):
            plot.level(level, INK, dashed=i > 0)
        plots.append(plot)
    return plots
