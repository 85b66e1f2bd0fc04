"""The result folder."""

import csv
import json
import math
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np

from footfall.errors import OutputError
from footfall.gait.footfalls import PARAMETERS, Footfall
from footfall.gait.tracks import SIDES
from footfall.gait.walk import Walk
from footfall.insole.alignment import Pressures
from footfall.insole.samples import SENSORS
from footfall.io.folders import staged
from footfall.report.page import render
from footfall.result import Result

FILES = ("summary.json", "footfalls.csv", "tracks.csv", "report.html")
FOOTFALL_COLUMNS = ("person", "pass", "side", "contact_s", "off_s", "x_m", "y_m", "heading_deg", *PARAMETERS, "flags")
TRACK_COLUMNS = (
    "time_s",
    "person",
    "side",
    "x_m",
    "y_m",
    "z_m",
    "heading_deg",
    "feet_distance_m",
    "toe_x_m",
    "toe_y_m",
    "toe_z_m",
)
PRESSURE_COLUMNS = (
    "time_s",
    "side",
    "force_n",
    "centre_along",
    "centre_across",
    *(f"p{i + 1}_pa" for i in range(SENSORS)),
)


def check_free(out: Path, overwrite: bool) -> None:
    blocker = next((path for path in (out, *out.parents) if path.exists()), out)
    if not blocker.is_dir():
        raise OutputError(f"{blocker} is a file. Give a folder for the result.")
    if not overwrite and any((out / name).exists() for name in FILES):
        raise OutputError(f"{out} already holds a result. Choose another folder, or replace it with --overwrite.")


def write_result(result: Result, out: Path, overwrite: bool = False) -> None:
    """Trials after a jump in time go into folders of their own within `out`."""
    trials = {out: result} | {out / f"trial_{number}": later for number, later in enumerate(result.later, 2)}
    for folder in trials:
        check_free(folder, overwrite)
    for folder, trial in trials.items():
        with staged(folder, seal="summary.json") as scratch:
            (scratch / "summary.json").write_text(json.dumps(trial.summary(), indent=1) + "\n", encoding="utf-8")
            footfalls = (_footfall_row(footfall) for walk in trial.walks for footfall in walk.footfalls)
            _write_table(scratch / "footfalls.csv", FOOTFALL_COLUMNS, footfalls)
            _write_table(
                scratch / "tracks.csv", TRACK_COLUMNS, (row for walk in trial.walks for row in _track_rows(walk))
            )
            if trial.pressures:
                _write_table(
                    scratch / "pressure.csv", PRESSURE_COLUMNS, _pressure_rows(trial.pressures, trial.duration_s)
                )
            (scratch / "report.html").write_text(render(trial), encoding="utf-8")
        if overwrite and not trial.pressures:
            (folder / "pressure.csv").unlink(missing_ok=True)


def _write_table(path: Path, columns: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(columns)
        writer.writerows(rows)


def _cell(value: float, digits: int = 4) -> str:
    return f"{value:.{digits}f}" if math.isfinite(value) else ""


def _footfall_row(f: Footfall) -> list[object]:
    event = f.contact_s, f.off_s, f.place.real, f.place.imag, math.degrees(f.heading)
    parameters = (_cell(getattr(f, name), 6 if name == "walk_ratio_m_min" else 4) for name in PARAMETERS)
    return [f.person, f.pass_number, f.side, *map(_cell, event), *parameters, " ".join(sorted(f.flags))]


def _track_rows(walk: Walk) -> Iterator[list[object]]:
    """Both feet, by time."""
    feet, blocks = list(walk.walker.feet.values()), []
    for i, foot in enumerate(feet):
        unknown = np.full(len(foot.time_s), np.nan)
        heading = None if foot.heading is None else np.degrees(foot.heading)
        toe = (None, None) if foot.toe is None else (foot.toe.real, foot.toe.imag)
        distance = np.abs(foot.position - feet[1 - i].at(foot.time_s))
        columns = foot.position.real, foot.position.imag, foot.height_m, heading, distance, *toe, foot.toe_height_m
        side = np.full(len(unknown), i)
        blocks.append(np.column_stack([foot.time_s, side, *(unknown if c is None else c for c in columns)]))
    table = np.vstack(blocks)
    for row in table[np.argsort(table[:, 0], kind="stable")]:
        time_s, index, *values = row.tolist()
        yield [_cell(time_s), walk.walker.person, SIDES[int(index)], *map(_cell, values)]


def _pressure_rows(pressures: Pressures, duration_s: float) -> Iterator[list[object]]:
    for side, whole in pressures.soles.items():
        sole = whole.between(0, duration_s)
        for row in np.column_stack([sole.time_s, sole.force_n, sole.centre.real, sole.centre.imag, sole.pressure_pa]):
            time_s, force_n, x, y, *sensors = row.tolist()
            yield [_cell(time_s), side, _cell(force_n, 0), _cell(x), _cell(y), *(_cell(value, 0) for value in sensors)]
