"""The floor as the camera sees it: found by RANSAC, and then followed from frame to frame."""

import math
from dataclasses import dataclass
from functools import cached_property
from operator import mul

import numpy as np

from footfall.core.arrays import Floats
from footfall.core.lazy import cv2
from footfall.sensors.depth.floor_loops import in_lane, scatter

HEIGHTS_M = (0.15, 1.5)
_MIN_PITCH_RAD = math.radians(12)  # a side wall runs along the line of sight; the floor is looked down on
_MAX_PITCH_RAD = math.radians(78)  # and what is seen squarely is a wall before a level camera
_STRAIGHT_DOWN_SIN = 0.97  # of a pitch at which only the top of the image tells which way is back
_MIN_POINTS = 50  # to look for a plane
_MIN_SHARE = 0.06
_MIN_INLIERS = 30  # to refit one
_MIN_INLIER_SHARE = 0.15
_RANSAC_TRIALS = 150
_MAX_BEHIND_SHARE = 0.2
_LANE_M = 1.5, 0.55  # where the user walks: this far back, and to either side
_CLEARANCE_M = 0.004, 0.022  # the least and the most
_MAX_TILT_RAD = math.radians(8)  # from one frame to the next


@dataclass(frozen=True)
class Floor:
    """A point p in the optical frame is `normal @ p + height_m` above it."""

    normal: Floats
    height_m: float
    noise_m: float = 0.0

    @cached_property
    def axes(self) -> Floats:
        """Rows x, y and z of the floor frame: under the camera, with x the direction of walking.

        The camera looks back at the user, so that holds however it is rolled.
        """
        nx, ny, nz = self.normal.tolist()
        back_y, back_z = (0.0, 1.0) if abs(nz) < _STRAIGHT_DOWN_SIN else (-1.0, 0.0)
        along = back_y * ny + back_z * nz
        x, y, z = nx * along, ny * along - back_y, nz * along - back_z
        length = math.hypot(x, y, z)
        x, y, z = x / length, y / length, z / length
        return np.array([[x, y, z], [ny * z - nz * y, nz * x - nx * z, nx * y - ny * x], [nx, ny, nz]])

    @property
    def pitch(self) -> float:
        """How far the camera looks down."""
        return math.asin(min(max(-self.normal.item(2), -1), 1))

    @property
    def clearance_m(self) -> float:
        """What is higher stands on the floor, and is not its noise."""
        return min(_CLEARANCE_M[0] + 3 * self.noise_m, _CLEARANCE_M[1])

    @property
    def plausible(self) -> bool:
        return HEIGHTS_M[0] < self.height_m < HEIGHTS_M[1] and _MIN_PITCH_RAD < self.pitch < _MAX_PITCH_RAD

    def in_camera(self, place: complex, height_m: float) -> Floats:
        return np.asarray(self.axes.T @ [place.real, place.imag, height_m - self.height_m])

    def followed(self, points: Floats) -> "Floor | None":
        """The same floor in the next frame, fitted where the user walks. None if it is lost."""
        near = in_lane(np.asarray(points.T, float), self.axes, *_LANE_M)
        floor: Floor | None = self
        for tolerance in 0.025, max(2.5 * self.noise_m, 0.005):
            floor = floor and _refitted(floor, near, tolerance)
        steady = floor and floor.normal @ self.normal > math.cos(_MAX_TILT_RAD) and floor.plausible
        return floor if steady else None


def _refitted(floor: Floor, points: Floats, tolerance: float) -> Floor | None:
    """The points are rows of x, y and z."""
    nx, ny, nz = floor.normal.tolist()
    inliers, centre, covariance = scatter(points, (nx, ny, nz, floor.height_m), tolerance)
    if inliers < max(_MIN_INLIERS, _MIN_INLIER_SHARE * points.shape[1]):
        return None
    _, variances, directions = cv2.eigen(covariance)
    offset = sum(map(mul, directions[2].tolist(), centre))
    return Floor(directions[2] * -math.copysign(1, offset), abs(offset), math.sqrt(max(variances.item(2), 0)))


def planes(points: Floats) -> list[Floor]:
    """The three largest planes that have next to nothing behind them, largest first."""
    random, floors, rest = np.random.default_rng(0), [], points
    tolerance = 0.012 * float(np.median(points[:, 2])) if len(points) else 0.0
    for _ in range(3):
        if len(rest) < max(_MIN_POINTS, _MIN_SHARE * len(points)):
            break
        a, b, c = rest[random.integers(len(rest), size=(3, _RANSAC_TRIALS))]
        normals = np.cross(b - a, c - a)
        normals /= np.linalg.norm(normals, axis=1, keepdims=True) + 1e-12
        offsets = -np.sum(normals * a, axis=1)
        support = (np.abs(normals @ rest.T + offsets[:, None]) < tolerance).sum(axis=1) * normals.any(axis=1)
        best = int(support.argmax())
        on = np.abs(rest @ normals[best] + offsets[best]) < 2 * tolerance
        plane = _refitted(Floor(normals[best], float(offsets[best])), np.asarray(rest[on].T, float), tolerance)
        if plane and support[best] > _MIN_SHARE * len(points):
            behind = np.mean(points @ plane.normal + plane.height_m < -6 * tolerance)
            if behind < _MAX_BEHIND_SHARE:
                floors.append(plane)
        rest = rest[~on]
    return floors
