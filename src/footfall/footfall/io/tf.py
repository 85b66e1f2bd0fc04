"""The fixed part of a TF tree."""

import math
from collections.abc import Iterable, Sequence
from typing import Any, Protocol

import numpy as np

from footfall.core.arrays import Floats

MOVED = 0.005  # metres, or about as many radians


def matrix(transform: Any) -> Floats:
    """A `geometry_msgs/Transform` as a 4 x 4 matrix. Raises ValueError where it is no rigid motion."""
    t, q = transform.translation, transform.rotation
    return matrix_of((t.x, t.y, t.z), (q.x, q.y, q.z, q.w))


def matrix_of(position: Sequence[float], turn: Sequence[float]) -> Floats:
    """The same from a position and a quaternion."""
    norm = math.hypot(*turn)
    if not (norm and math.isfinite(norm + sum(position))):
        raise ValueError("the transform is no rigid motion")
    pose = np.eye(4)
    pose[:3, :3], pose[:3, 3] = _rotation(*(part / norm for part in turn)), position
    return pose


def about_z(yaw: float, upside_down: bool = False) -> list[float]:
    """A turn on the floor, as a quaternion."""
    cos, sin = math.cos(yaw / 2), math.sin(yaw / 2)
    return [cos, sin, 0.0, 0.0] if upside_down else [0.0, 0.0, sin, cos]


def _rotation(x: float, y: float, z: float, w: float) -> list[list[float]]:
    """The matrix of a unit quaternion."""
    return [
        [1 - 2 * (y * y + z * z), 2 * (x * y - z * w), 2 * (x * z + y * w)],
        [2 * (x * y + z * w), 1 - 2 * (x * x + z * z), 2 * (y * z - x * w)],
        [2 * (x * z - y * w), 2 * (y * z + x * w), 1 - 2 * (x * x + y * y)],
    ]


def quaternion(rotation: Floats) -> list[float]:
    """x, y, z and w of a rotation matrix. It runs for each live frame, where SciPy's is too slow."""
    (xx, xy, xz), (yx, yy, yz), (zx, zy, zz) = rotation.tolist()
    rows = (  # each is the quaternion times one of its own parts, so the longest is the surest
        (1 + xx - yy - zz, xy + yx, xz + zx, zy - yz),
        (xy + yx, 1 - xx + yy - zz, yz + zy, xz - zx),
        (xz + zx, yz + zy, 1 - xx - yy + zz, yx - xy),
        (zy - yz, xz - zx, yx - xy, 1 + xx + yy + zz),
    )
    row = max(rows, key=lambda row: math.hypot(*row))
    return [part / math.hypot(*row) for part in row]


class Transforms(Protocol):
    def root(self, frame: str) -> str:
        """The topmost frame to which `frame` is fixed."""

    def pose(self, frame: str, within: str) -> Floats | None:
        """The pose of `frame` in `within`, or None if no links join them."""


class TfTree:
    """Links from `/tf_static`, and those from `/tf` for as long as they do not change."""

    def __init__(self) -> None:
        self._links: dict[str, tuple[str, Floats]] = {}
        self.moving: dict[str, str] = {}  # child -> parent

    def add(self, transforms: Iterable[Any], static: bool) -> None:
        """Take in the `TransformStamped`s of one TF message. Invalid ones are passed over, as in tf2."""
        for stamped in transforms:
            parent, child = stamped.header.frame_id.lstrip("/"), stamped.child_frame_id.lstrip("/")
            if child in self.moving and not static:
                continue
            try:
                pose = matrix(stamped.transform)
            except ValueError:
                continue
            if static or child not in self._links:
                self._links[child] = parent, pose
            elif np.abs(pose - self._links[child][1]).max() > MOVED:
                self.moving[child] = self._links.pop(child)[0]

    @property
    def parents(self) -> dict[str, str]:
        return {child: parent for child, (parent, _) in self._links.items()}

    def root(self, frame: str) -> str:
        return self._climb(frame)[0]

    def _climb(self, frame: str) -> tuple[str, Floats]:
        pose, visited = np.eye(4), set()
        while frame in self._links and frame not in visited:
            visited.add(frame)
            frame, link = self._links[frame]
            pose = link @ pose
        return frame, pose

    def pose(self, frame: str, within: str) -> Floats | None:
        (root, pose), (other_root, other) = self._climb(frame), self._climb(within)
        return np.linalg.inv(other) @ pose if root == other_root else None
