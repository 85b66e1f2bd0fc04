"""Reads a walk from a C3D file, to drive the simulator."""

import re
from pathlib import Path

import numpy as np

from footfall.arrays import Floats, runs, unit
from footfall.errors import FootfallError
from footfall.sim.motion import JOINTS, Motion

_SPELLINGS = {
    "toe": ("TOE", "BALL", "MT2", "MT1", "MT5"),
    "heel": ("HEE", "HEEL", "ANK", "ANKLE"),
    "ankle": ("ANK", "ANKLE", "AJC"),
    "knee": ("KNE", "KNEE", "KJC"),
    "hip": ("HIP", "HJC", "ASI", "ASIS"),
}
_METRES = {"m": 1.0, "cm": 0.01}
_LONGEST_GAP_S = 0.2


def read_motion(path: Path) -> Motion:
    """The longest stretch in which both legs are seen, starting at time 0, centred, and heading along x."""
    try:
        import ezc3d
    except ImportError:
        raise FootfallError(
            "--motion needs the extra 'sim'. In the Footfall folder, run: pip install '.[sim]'"
        ) from None
    try:
        with path.open("rb") as file:
            if file.read(2)[1:] != b"\x50":
                raise ValueError("it has no C3D header")
        c3d = ezc3d.c3d(str(path))
    except (OSError, ValueError, RuntimeError) as error:
        raise FootfallError(f"{path} cannot be read as C3D: {error}") from None
    group, rate = c3d["parameters"]["POINT"], c3d["header"]["points"]["frame_rate"]
    labels = [
        re.sub(r".*:|[._ ]", "", label.upper()).replace("LEFT", "L").replace("RIGHT", "R")
        for label in group["LABELS"]["value"]
    ]
    points = c3d["data"]["points"][:3].transpose(1, 2, 0) * _METRES.get(
        "".join(group["UNITS"]["value"][:1]).strip(), 0.001
    )

    def marker(side: str, joint: str) -> Floats:
        for name in _SPELLINGS[joint]:
            if side + name in labels:
                return _filled(points[labels.index(side + name)], round(_LONGEST_GAP_S * rate))
        raise FootfallError(f"{path} has no {joint} marker: none of {', '.join(side + s for s in _SPELLINGS[joint])}.")

    joints = np.array([[marker(side, joint) for joint in JOINTS] for side in "LR"]).transpose(2, 0, 1, 3)
    start, end = max(runs(np.isfinite(joints).all(axis=(1, 2, 3))), key=lambda run: run[1] - run[0], default=(0, 0))
    if end - start < rate:
        raise FootfallError(f"{path} has no whole second in which all leg markers are seen.")
    return Motion(np.arange(end - start) / rate, _upright(joints[start:end]))


def _filled(path: Floats, longest: int) -> Floats:
    """Gaps, stored as NaN or zeros, are bridged where they are short."""
    lost = ~np.isfinite(path).all(axis=1) | (path == 0).all(axis=1)
    path = np.where(lost[:, None], np.nan, path)
    for start, end in runs(lost):
        if start > 0 and end < len(path) and end - start <= longest:
            path[start - 1 : end + 1] = np.linspace(path[start - 1], path[end], end - start + 2)
    return path


def _upright(joints: Floats) -> Floats:
    up = int(np.abs((joints[:, :, 3] - joints[:, :, 2]).mean(axis=(0, 1))).argmax())
    joints = np.roll(joints, 2 - up, axis=-1)
    flat = joints[..., 0] + 1j * joints[..., 1]
    pelvis = flat[:, :, 4].mean(axis=1)
    flat = (flat - (pelvis[0] + pelvis[-1]) / 2) / unit(complex((flat[:, :, 0] - flat[:, :, 2]).mean()))
    floor = np.percentile(joints[:, :, 2, 2], 10) - 0.075
    return np.stack([flat.real, flat.imag, joints[..., 2] - floor], axis=-1)
