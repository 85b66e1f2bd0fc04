"""A laser calibration for its user: the rig file, a table and a picture."""

import math
import textwrap
from dataclasses import replace
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from footfall.io.pictures import PNG_MARK
from footfall.io.text import aligned
from footfall.report.calibration_files import RigOutput
from footfall.rigs.config import RigConfig
from footfall.rigs.laser.calibration.calibrator import Calibration
from footfall.rigs.laser.rig import LaserRig

_STYLE: Any = {
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": "#8a939b",
    "axes.titlelocation": "left",
    "axes.titlesize": 9,
    "axes.formatter.useoffset": False,
}


def save(calibration: Calibration, config: RigConfig, out: RigOutput) -> str:
    """Writes `config` with the new poses, and the picture beside it. Returns what to tell the user."""
    config = LaserRig().configured(replace(config, scanners=calibration.scanners))
    with out.saving(config) as (picture,), mpl.rc_context(_STYLE):
        _figure(calibration).savefig(picture, format="png", dpi=110, metadata=PNG_MARK)
    notes = [f"  - {note}" for note in calibration.notes]
    return "\n".join([*_table(calibration), *notes, *out.describe()])


def _table(calibration: Calibration) -> list[str]:
    adjustment = calibration.adjustment
    rows = [["Scanner", "x (m)", "y (m)", "± mm", "Yaw (°)", "± °", "Way up", "Places", "Residual (mm)", "Clock (ms)"]]
    for topic, pose in adjustment.poses.items():
        residuals = [residual for residual in adjustment.residuals if residual.topic == topic and residual.used]
        offset_s, sd_s = calibration.clocks[topic]
        rows.append(
            [
                topic,
                f"{pose.position.real:.4f}",
                f"{pose.position.imag:.4f}",
                f"{1000 * adjustment.position_sd_m(topic):.1f}",
                f"{math.degrees(pose.yaw):.3f}",
                f"{adjustment.yaw_sd_deg(topic):.3f}",
                "upside down" if pose.upside_down else "upright",
                str(len({residual.place for residual in residuals})),
                f"{1000 * math.sqrt(np.mean([abs(residual.miss) ** 2 for residual in residuals])):.1f}",
                "unknown" if math.isnan(offset_s) else f"{1000 * offset_s:+.1f} ± {1000 * sd_s:.1f}",
            ]
        )
    dropped = sum(not residual.used for residual in adjustment.residuals)
    left_out = f"; {dropped} sightings that disagreed were left out" if dropped else ""
    places = ", ".join(f"({place.real:.2f}, {place.imag:.2f})" for place in adjustment.places)
    seen = f"The cylinder was seen at {len(adjustment.places)} places{left_out}: {places}."
    return [*textwrap.wrap(seen, 100), *aligned(rows), "± is one standard deviation."]


def _figure(calibration: Calibration) -> Figure:
    figure = Figure(figsize=(12, 6), constrained_layout=True)
    plan, misses = figure.subplots(1, 2, gridspec_kw={"width_ratios": (2.2, 1)})
    adjustment = calibration.adjustment
    _plan(plan, calibration)
    for i, topic in enumerate(adjustment.poses):
        for used, marker in (True, "o"), (False, "x"):
            residuals = 1000 * np.array(
                [r.miss for r in adjustment.residuals if r.topic == topic and r.used == used], complex
            )
            misses.plot(residuals.real, residuals.imag, marker, color=f"C{i}", ms=4, alpha=0.8)
    reach = max(2.0, 1100 * max(abs(residual.miss) for residual in adjustment.residuals))
    misses.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal", xlabel="x (mm)", ylabel="y (mm)")
    misses.set_title("Residuals at each place; crosses were left out")
    misses.grid(color="#e5e8eb")
    return figure


def _plan(axes: Axes, calibration: Calibration) -> None:
    adjustment = calibration.adjustment
    for i, (topic, pose) in enumerate(adjustment.poses.items()):
        if topic in calibration.outlines:
            walls = pose.to_rig(calibration.outlines[topic].points)
            axes.plot(walls.real, walls.imag, ".", color=f"C{i}", ms=1.5, alpha=0.6)
        for residual in adjustment.residuals:
            if residual.topic == topic and residual.used:
                ray = np.array([pose.position, adjustment.places[residual.place]])
                axes.plot(ray.real, ray.imag, color=f"C{i}", lw=0.3, alpha=0.5)
        sure = (
            f"± {1000 * adjustment.position_sd_m(topic):.1f} mm, ± {adjustment.yaw_sd_deg(topic):.3f}°"
            if i
            else "the origin"
        )
        label = f"{topic}{', upside down' if pose.upside_down else ''}: {sure}".replace("$", r"\$")
        axes.plot([pose.position.real], [pose.position.imag], "s", color=f"C{i}", label=label)
        ahead = np.array([pose.position, pose.to_rig(0.6 + 0j)])
        axes.plot(ahead.real, ahead.imag, color=f"C{i}", lw=2.5)
    for number, place in enumerate(adjustment.places, 1):
        axes.add_patch(Circle((place.real, place.imag), calibration.radius_m, fc="white", ec="#333c44", zorder=3))
        axes.annotate(str(number), (place.real, place.imag), (7, 7), textcoords="offset points")
    axes.set(xlabel="x (m)", ylabel="y (m)", title="The scanners, the places, and the walls as each scanner sees them")
    axes.set_aspect("equal", adjustable="datalim")
    axes.legend(fontsize=8)
