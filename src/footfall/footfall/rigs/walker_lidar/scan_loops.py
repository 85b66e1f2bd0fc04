"""The loops over a scan's beams on a walker. `scan_loops.pyx` has the same in C."""

import math

import numpy as np

from footfall.core.arrays import Floats, Indices, Mask, Points

Pieces = tuple[Points, Points, Floats]  # of wall: the middle of each, its normal and half its length


def nearest_surfaces(ranges: Floats, size: int, same_m: float) -> Floats:
    """For each group of so many beams, the mean of the returns that are so near to its nearest. It takes `float32`."""
    groups = np.ascontiguousarray(ranges[: len(ranges) // size * size].reshape(-1, size).T)
    same = groups <= groups.min(axis=0) + np.float32(same_m)
    return np.asarray(np.where(same, groups, 0).sum(axis=0) / same.sum(axis=0))


def lines(points: Points, half: int) -> tuple[Points, Points, Floats, Floats]:
    """Through each point that has so many to either side: its middle, its normal, and the variance along and across."""
    size, sums = 2 * half + 1, np.zeros((3, len(points) + 1), complex)
    np.cumsum([points, points**2, points.real**2 + points.imag**2], axis=1, out=sums[:, 1:])
    middle, squares, moduli = (sums[:, size:] - sums[:, :-size]) / size
    skew, spread = squares - middle**2, moduli.real - middle.real**2 - middle.imag**2
    length = np.abs(skew) + 1e-12
    across_m2 = np.maximum(spread - length, 0) / 2 * size / (size - 2)
    return middle, 1j * np.sqrt(skew / length), (spread + length) / 2, across_m2


def point_to_line(
    points: Points, position: complex, yaw: float, tolerance_m: float, pieces: Pieces, by_bearing: Indices
) -> tuple[Floats, Indices, Mask, Floats]:
    """The normal equations in x, y and yaw, with their right side as a fourth column.

    And for each point the piece at its bearing, whether it faces that, and how far off it is. `by_bearing` has the
    piece at even steps from -π to π.
    """
    middles, normals, reaches_m = pieces
    arms = points * complex(math.cos(yaw), math.sin(yaw))
    placed = arms + position
    piece = by_bearing[((np.angle(placed) + math.pi) * ((len(by_bearing) - 1) / math.tau)).astype(int)]
    across = normals[piece].conj()
    offsets = (placed - middles[piece]) * across
    facing = np.abs(offsets.imag) < reaches_m[piece] + 2 * tolerance_m
    rows = np.array([across.real, -across.imag, -(arms * across).imag, offsets.real])
    return rows[:3] * (facing / (1 + (offsets.real / tolerance_m) ** 2) ** 2) @ rows.T, piece, facing, offsets.real
