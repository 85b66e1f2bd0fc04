"""The result folder."""

import math
from collections.abc import Iterator
from itertools import chain
from pathlib import Path

import numpy as np

from footfall.gait.angles import Angles
from footfall.gait.footfalls import PARAMETERS, STATED_ERRORS, Footfall
from footfall.gait.tracks import SIDES
from footfall.gait.walk import Walk
from footfall.io.tables import write_table
from footfall.io.text import write_json
from footfall.io.writing.outputs import OutputFolder
from footfall.report.pages import write_page
from footfall.report.walk import render
from footfall.results.kinds import ORIGINAL
from footfall.results.result import Result
from footfall.sensors.insole.alignment import Pressures
from footfall.sensors.insole.samples import SENSORS

_EVENT_COLUMNS = "contact_s", "off_s", "x_m", "y_m", "heading_deg"
FOOTFALL_COLUMNS = ("person", "pass", "side", *_EVENT_COLUMNS, *PARAMETERS, "flags", *STATED_ERRORS)
_TOE_COLUMNS, _SENSOR_COLUMNS = ("toe_x_m", "toe_y_m", "toe_z_m"), [f"p{i + 1}_pa" for i in range(SENSORS)]
TRACK_COLUMNS = ("time_s", "person", "side", "x_m", "y_m", "z_m", "heading_deg", "feet_distance_m", *_TOE_COLUMNS)
PRESSURE_COLUMNS = ("time_s", "side", "force_n", "centre_along", "centre_across", *_SENSOR_COLUMNS)


def write_result(result: Result, out: OutputFolder) -> None:
    with out.staged() as staging:
        write_trials(result, staging)


def write_trials(result: Result, folder: Path) -> None:
    """Trials after a jump in time go into folders of their own within this one, as does a corrected one's original."""
    trials = {"": result} | {f"trial_{number}": later for number, later in enumerate(result.later, 2)}
    trials |= {str(Path(name, ORIGINAL)): trial.original for name, trial in trials.items() if trial.original}
    for name, trial in trials.items():
        (folder / name).mkdir(parents=True, exist_ok=True)
        write_data(trial, folder / name)
        write_page(folder / name / "report.html", render(trial))


def write_data(result: Result, folder: Path) -> None:
    """All but the report."""
    write_json(folder / "summary.json", result.summary())
    footfalls = (_footfall_row(footfall) for walk in result.walks for footfall in walk.footfalls)
    write_table(folder / "footfalls.csv", FOOTFALL_COLUMNS, footfalls)
    with (folder / "tracks.csv").open("w", encoding="utf-8", newline="") as file:
        file.writelines(chain([",".join(TRACK_COLUMNS) + "\n"], *map(_track_lines, result.walks)))
    if angles := result.angles:
        write_table(folder / "angles.csv", ("time_s", *angles.degrees, "flags"), _angle_rows(angles), 3)
        columns = {
            f"{name[:-4]}_{kind}_deg": getattr(c, kind) for name, c in result.curves.items() for kind in ("mean", "sd")
        }
        write_table(folder / "cycles.csv", ("stride_pct", *columns), zip(range(101), *columns.values(), strict=True), 3)
    if result.pressures:
        write_table(folder / "pressure.csv", PRESSURE_COLUMNS, _pressure_rows(result.pressures, result.duration_s), 4)


def _footfall_row(f: Footfall) -> list[object]:
    event = f.contact_s if f.timed else math.nan, f.off_s, f.place.real, f.place.imag, math.degrees(f.heading)
    parameters = (getattr(f, name) for name in PARAMETERS)
    errors = (getattr(f, name) for name in STATED_ERRORS)
    return [f.person, f.pass_number, f.side, *event, *parameters, " ".join(sorted(f.flags)), *errors]


def _track_lines(walk: Walk) -> Iterator[str]:
    """Both feet, by time. They are many, and need no quoting, so they do not go through `write_table`."""
    feet, blocks = list(walk.tracks.feet.values()), []
    for i, foot in enumerate(feet):
        unknown = np.full(len(foot.time_s), np.nan)
        heading = None if foot.heading is None else np.degrees(foot.heading)
        toe = (None, None) if foot.toe is None else (foot.toe.real, foot.toe.imag)
        distance = np.abs(foot.position - feet[1 - i].at(foot.time_s))
        columns = foot.position.real, foot.position.imag, foot.height_m, heading, distance, *toe, foot.toe_height_m
        side = np.full(len(unknown), i)
        blocks.append(np.column_stack([foot.time_s, side, *(unknown if c is None else c for c in columns)]))
    table = np.vstack(blocks)
    table = np.where(np.isfinite(table), table, np.nan)[np.argsort(table[:, 0], kind="stable")]
    forms = [f"%.4f,{walk.tracks.person},{side}{',%.4f' * (table.shape[1] - 2)}\n" for side in SIDES]
    for row in table:
        time_s, index, *values = row.tolist()
        yield (forms[int(index)] % (time_s, *values)).replace("nan", "")


def _angle_rows(angles: Angles) -> Iterator[list[object]]:
    for row, filled in zip(np.column_stack([angles.time_s, *angles.degrees.values()]), angles.filled, strict=True):
        flags = {"filled": filled, "gap": np.isnan(row).any()}
        yield [*row.tolist(), " ".join(flag for flag, raised in flags.items() if raised)]


def _pressure_rows(pressures: Pressures, duration_s: float) -> Iterator[list[object]]:
    for side, whole in pressures.soles.items():
        sole = whole.between(0, duration_s)
        for row in np.column_stack([sole.time_s, sole.force_n, sole.centre.real, sole.centre.imag, sole.pressure_pa]):
            time_s, force_n, x, y, *sensors = row.tolist()
            yield [time_s, side, _whole(force_n), x, y, *map(_whole, sensors)]


def _whole(value: float) -> int | None:
    return round(value) if math.isfinite(value) else None
