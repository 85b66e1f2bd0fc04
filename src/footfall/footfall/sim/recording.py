"""A simulated recording on disk: a bag or videos, and beside it the truth."""

from importlib import import_module
from pathlib import Path
from typing import Any

from footfall.errors import RigError
from footfall.gait.settings import GaitSettings
from footfall.gait.walk import Walk
from footfall.io.text import write_json
from footfall.io.writing.outputs import new_folder
from footfall.sim.mocap import read_motion
from footfall.sim.motion import EPOCH_S, Motion
from footfall.sim.route import Route
from footfall.sim.staging import SimulationOptions, Staging


def simulate(rig: str, out: Path, options: SimulationOptions) -> float:
    """Returns the length of the recording in seconds."""
    renderer = import_module(f"footfall.sim.rigs.{rig}")
    known = getattr(renderer, "CONDITIONS", ())
    if unknown := [name for name in options.conditions if name not in known]:
        raise RigError(f"The {rig} rig has no condition '{unknown[0]}'. It has: {', '.join(known) or 'none'}.")
    route = None if options.motion else renderer.route(options)
    motion = Motion.along(route) if route else read_motion(options.motion or Path())
    with new_folder(out) as folder:
        staging: Staging = renderer.render(folder, motion, options)
        write_json(folder / "truth.json", _truth(route, motion, staging))
    return staging.duration_s


def _truth(route: Route | None, motion: Motion, staging: Staging) -> dict[str, Any]:
    if route:
        footfalls = [(step.side, step.contact_s, step.heel) for step in route.steps]
    else:
        walk = Walk.measure(motion.heels(), GaitSettings(belt_speed_m_s=0))
        footfalls = [(footfall.side, footfall.contact_s, footfall.place) for footfall in walk.footfalls]
    staged = [
        (side, s + staging.delay_s, heel * staging.turn + staging.shift)
        for side, s, heel in footfalls
        if s > staging.since_s
    ]
    return {
        "format_version": 1,
        "start_stamp_s": EPOCH_S,
        "origin": "planned" if route else "detected from the heel markers",
        "footfalls": [
            {"side": side, "contact_s": s, "x_m": heel.real, "y_m": heel.imag}
            for side, s, heel in staged
            if s < staging.duration_s
        ],
    }
