"""A result for other tools: as C3D, as a PLY mesh, or as a ROS 2 bag with markers and TF."""

import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from footfall.core.arrays import Floats, Points
from footfall.core.units import SIDE_RGB
from footfall.errors import OutputError, ResultError
from footfall.gait.tracks import SIDES, FootTrack
from footfall.io import messages
from footfall.io.c3d import MAX_ENTRIES, c3d_bytes
from footfall.io.tf import about_z
from footfall.io.writing.outputs import OutputFiles
from footfall.results.stored import Rows, StoredResult
from footfall.rigs.interface import Rig
from footfall.rigs.registry import RIGS
from footfall.sensors.scans.installation import RIG_FRAME
from footfall.study.export_marks import C3D_MARK, RECOGNISERS
from footfall.study.mesh import FOOTPRINT_M, WalkMesh

C3D_HZ, BAG_HZ, MESH_HZ = 100, 50, 30
_MOST_FRAMES = 32767  # that every reader takes
_LABELS = {"heel": "HEE", "ankle": "ANK", "shin": "SHIN", "foot": "FOOT"}
_SHOWN_S = 30.0  # a footprint
_MIDDLE_AHEAD_M = 0.1  # of the tracked point, in a footprint


def export(result: StoredResult, out: Path, overwrite: bool) -> list[str]:
    """Returns what was written."""
    tracks = result.own("tracks.csv")
    if len(tracks) < 4:
        raise ResultError(f"{result.folder / 'tracks.csv'} has no tracks of person {result.summary['person']}.")
    suffix = out.suffix.lower()
    if suffix not in RECOGNISERS:
        raise OutputError(f"{out} must end in .c3d, .mcap or .ply, which chooses the format.")
    if suffix == ".c3d":
        parts = list(_c3d_parts(result, tracks))
        paths = [out.with_stem(f"{out.stem}_{n}") for n in range(1, len(parts) + 1)] if len(parts) > 1 else [out]
        with OutputFiles(dict.fromkeys(paths, RECOGNISERS[suffix]), overwrite).staged() as staging:
            for path, (_, data) in zip(paths, parts, strict=True):
                (staging / path.name).write_bytes(data)
        return [f"{path}, from {start_s:.2f} s of the result" for path, (start_s, _) in zip(paths, parts, strict=True)]
    with OutputFiles({out: RECOGNISERS[suffix]}, overwrite).staged() as staging:
        if suffix == ".ply":
            _write_mesh(result, tracks, staging / out.name)
        else:
            _write_bag(result, tracks, staging / "bag")
            (staging / "bag" / "bag.mcap").rename(staging / out.name)
            (staging / "bag" / "metadata.yaml").unlink()
    return [str(out)]


def _path(result: StoredResult, tracks: Rows, side: str, prefix: str, time: Floats) -> Floats:
    """x, y and z at these times; NaN where the rig has no position. A height that it does not measure is 0."""
    own = (tracks.sides == side) & np.isfinite(tracks.places(prefix))
    times = tracks["time_s"][own]
    if len(times) < 2:
        return np.full((len(time), 3), np.nan)
    break_s = RIGS.get(result.summary["rig"], Rig).bridged_s
    place = FootTrack(times, tracks.places(prefix)[own], break_s=break_s).at(time)
    height = np.interp(time, times, np.nan_to_num(tracks[f"{prefix}z_m"][own]))
    return np.column_stack([place.real, place.imag, np.where(np.isnan(place), np.nan, height)])


def _c3d_parts(result: StoredResult, tracks: Rows) -> Iterator[tuple[float, bytes]]:
    """A file holds only 255 events, so a long walk takes several."""
    time = np.arange(math.floor(tracks["time_s"].max() * C3D_HZ) + 1) / C3D_HZ
    parts = {"": _LABELS[result.summary["landmark"]]} | (
        {"toe_": "TOE"} if np.isfinite(tracks["toe_x_m"]).any() else {}
    )
    markers = {
        s[0].upper() + label: _path(result, tracks, s, prefix, time) for s in SIDES for prefix, label in parts.items()
    }
    points_mm = 1000 * np.stack(list(markers.values()), axis=1)
    events = sorted(
        (time_s, str(side).capitalize(), label)
        for column, label in (("contact_s", "Foot Strike"), ("off_s", "Foot Off"))
        for time_s, side in zip(result.footfalls[column].tolist(), result.footfalls.sides, strict=True)
        if math.isfinite(time_s)
    )
    first = 0
    while first < len(time):
        later = [event for event in events if event[0] >= time[first]]
        last = min(first + _MOST_FRAMES, len(time))
        last = min(last, max(int(later[MAX_ENTRIES][0] * C3D_HZ), first + 1)) if len(later) > MAX_ENTRIES else last
        own = [event for event in later if event[0] < last / C3D_HZ][:MAX_ENTRIES]
        parameters = {
            "EVENT:USED": len(own),
            "EVENT:TIMES": np.array([divmod(time_s - time[first], 60) for time_s, _, _ in own], float).reshape(-1, 2),
            "EVENT:CONTEXTS": [side for _, side, _ in own],
            "EVENT:LABELS": [label for *_, label in own],
            "MANUFACTURER:SOFTWARE": C3D_MARK,
        }
        yield float(time[first]), c3d_bytes(list(markers), points_mm[first:last], C3D_HZ, parameters)
        first = last


def _footprints(footfalls: Rows) -> tuple[Points, Floats]:
    """The middle and heading of each. Where a rig sees no heading, it is that of the stride."""
    places = footfalls.places()
    ways = np.angle(np.concatenate([places[2:3] - places[:1]] * 2 + [places[2:] - places[:-2]]))[: len(places)]
    ways = np.where(np.isnan(footfalls["heading_deg"]), ways, np.radians(footfalls["heading_deg"]))
    return places + _MIDDLE_AHEAD_M * np.exp(1j * ways), ways


def _write_mesh(result: StoredResult, tracks: Rows, out: Path) -> None:
    mesh, time = WalkMesh(), np.arange(tracks["time_s"].min(), tracks["time_s"].max(), 1 / MESH_HZ)
    for side in SIDES:
        for prefix in "", "toe_":
            mesh.add_path(_path(result, tracks, side, prefix, time), SIDE_RGB[side])
    for middle, heading, side in zip(*_footprints(result.footfalls), result.footfalls.sides, strict=True):
        mesh.add_footprint(middle, heading, SIDE_RGB[side])
    mesh.add_floor()
    mesh.write(out)


def _write_bag(result: StoredResult, tracks: Rows, path: Path) -> None:
    start_s, frame = max(result.summary["start_stamp_s"], 0.0), result.summary["settings"]["frame"] or RIG_FRAME
    time = np.arange(tracks["time_s"].min(), tracks["time_s"].max(), 1 / BAG_HZ).clip(0)
    paths = {side: _path(result, tracks, side, "", time) for side in SIDES}
    axes = np.exp(1j * np.radians(np.nan_to_num(tracks["heading_deg"])))
    yaws = {s: np.angle(np.interp(time, tracks["time_s"][tracks.sides == s], axes[tracks.sides == s])) for s in SIDES}
    footfalls = result.footfalls
    middles, ways = _footprints(footfalls)
    landed = np.searchsorted(time, footfalls["contact_s"]).clip(0, len(time) - 1)
    with messages.BagWriter(path) as bag:
        for i, stamp_s in enumerate((start_s + time).tolist()):
            seen = {
                side: (paths[side][i].tolist(), about_z(yaws[side][i]))
                for side in SIDES
                if np.isfinite(paths[side][i, 0])
            }
            links = [(frame, f"person_{result.summary['person']}/{side}_foot", *pose) for side, pose in seen.items()]
            shapes = [
                messages.Cylinder("feet", SIDES.index(side), *pose, (0.1, 0.1, 0.1), SIDE_RGB[side], 0.2)
                for side, pose in seen.items()
            ]
            for k in np.flatnonzero(landed == i).tolist():
                pose = [middles[k].real, middles[k].imag, 0.0], about_z(ways[k])
                colour = SIDE_RGB[footfalls.sides[k]]
                shapes.append(messages.Cylinder("footprints", k, *pose, FOOTPRINT_M, colour, _SHOWN_S))
            if shapes:
                bag.write("/tf", stamp_s, messages.tf(stamp_s, links))
                bag.write("/gait_markers", stamp_s, messages.cylinders(stamp_s, frame, shapes))
