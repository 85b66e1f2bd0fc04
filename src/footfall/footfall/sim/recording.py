"""A simulated recording on disk: a bag, and beside it the truth."""

import json
from pathlib import Path

from footfall.errors import OutputError
from footfall.gait.settings import GaitSettings
from footfall.gait.walk import Walk
from footfall.io.folders import staged
from footfall.sim.laser import Scene
from footfall.sim.mocap import read_motion
from footfall.sim.motion import EPOCH_S, Motion
from footfall.sim.rollator import Rollator
from footfall.sim.route import Gait, Route


def shuttle(speed_m_s: float, passes: int, length_m: float = 6.5) -> Route:
    """To and fro along x, from standing to standing."""
    gait = Gait.at_speed(speed_m_s)
    route = Route(-length_m / 2 - 0.35j, 0, gait).stand(1.5).walk(length_m)
    for _ in range(passes - 1):
        route.turn(180, step_m=min(0.3, gait.step_m)).walk(length_m)
    return route.stand(1.0)


def corridor(speed_m_s: float, passes: int) -> Route:
    """Straight stretches with a wide corner between them, left and right in turn."""
    gait = Gait.at_speed(speed_m_s)
    route = Route(gait=gait).stand(0.8).walk(8 * gait.step_m)
    for corner in range(passes - 1):
        route.turn(90 * (-1) ** corner, 6, 0.8 * gait.step_m).walk(8 * gait.step_m)
    return route.stand(0.5)


def simulate(
    rig: str, out: Path, speed_m_s: float | None, passes: int | None, seed: int, mocap: Path | None = None
) -> float:
    """Returns the length of the recording in seconds."""
    if out.exists() and not (out.is_dir() and not any(out.iterdir())):
        raise OutputError(f"{out} already exists. Choose a new or empty folder.")
    if mocap:
        motion, origin = read_motion(mocap), "detected from the heel markers"
        footfalls = [
            (f.side, f.contact_s, f.place)
            for f in Walk.measure(motion.heels(), GaitSettings(belt_speed_m_s=0)).footfalls
        ]
    else:
        route = shuttle(speed_m_s or 1.2, passes or 4) if rig == "laser" else corridor(speed_m_s or 0.8, passes or 2)
        motion, origin = Motion.along(route), "planned"
        footfalls = [(step.side, step.contact_s, step.heel) for step in route.steps]
    duration_s = float(motion.time_s[-1])
    rows = [{"side": side, "contact_s": time, "x_m": heel.real, "y_m": heel.imag} for side, time, heel in footfalls]
    truth = {"format_version": 1, "start_stamp_s": EPOCH_S, "origin": origin, "footfalls": rows}
    with staged(out) as folder:
        if rig == "laser":
            scene = Scene([motion])
            scene.write(folder / "bag", scene.scans(duration_s, seed))
        else:
            Rollator(motion, lead_m=1.0 if mocap else 0.7 + 0.25 * (speed_m_s or 0.8)).write(folder / "bag", seed)
        (folder / "truth.json").write_text(json.dumps(truth, indent=1) + "\n", encoding="utf-8")
    return duration_s
