"""The loops over a frame's pixels and points that following the floor needs. `floor_loops.pyx` has the same in C."""

import numpy as np

from footfall.core.arrays import Floats

Plane = tuple[float, float, float, float]  # a unit normal, and how far the origin is above it


def scaled(depth: np.ndarray, unit_m: float) -> Floats:
    """From `uint16` to `float32`."""
    metres = depth.astype(np.float32, order="C")
    metres *= np.float32(unit_m)
    return metres


def in_lane(points: Floats, axes: Floats, back_m: float, aside_m: float) -> Floats:
    """Those within so far of the camera, along these axes. The points are rows of x, y and z, here and below."""
    x, y = axes[:2] @ points
    return np.asarray(points.compress((np.abs(y) < aside_m) & (x > -back_m), axis=1))


def scatter(points: Floats, plane: Plane, within_m: float) -> tuple[int, tuple[float, float, float], Floats]:
    """The number, the mean and the covariance of those that are so near to the plane. Zeros if there are none."""
    near = points.compress(np.abs(np.dot(plane[:3], points) + plane[3]) < within_m, axis=1)
    count = near.shape[1]
    mean = near.sum(axis=1) / (count or 1)
    return count, tuple(mean.tolist()), near @ near.T / (count or 1) - mean[:, None] * mean
