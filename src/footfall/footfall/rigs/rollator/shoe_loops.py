"""The loops over one foot's points, which are rows of x, y and z. `shoe_loops.pyx` has the same in C."""

import numpy as np

from footfall.core.arrays import Floats, Indices

# The terms of the fit of symmetry, as products of the length s, the distance a from the plane, and the height h.
_TERMS = "a11", "as1", "111", "s11", "h11", "ss1", "sh1", "hh1", "sss", "ssh", "aa1"
_FACTORS = np.array([["sah1".index(factor) for factor in term] for term in _TERMS]).T


def gathered(points: Floats, indices: Indices) -> Floats:
    """From `float32` to `float64`, which the others take."""
    return np.asarray(points.take(indices, axis=1), float)


def foremost(points: Floats, axis: complex, down: float, depth_m: float, softness_m: float) -> tuple[complex, float]:
    """A soft maximum along the axis and so much downwards, but for a stray point or two. It needs three."""
    reach = np.dot((axis.real, axis.imag, -down), points)
    reach -= np.partition(reach, -3)[-3]
    best = (np.abs(reach) < depth_m).nonzero()[0]
    weights = np.exp(np.minimum(reach.take(best), 0) / softness_m)
    x, y, z = (points.take(best, axis=1) @ weights / weights.sum()).tolist()
    return complex(x, y), z


def within(points: Floats, place: complex, height_m: float, radius_m: float, upright: bool) -> Indices:
    """Those in a ball, or in the `upright` cylinder round it."""
    x, y, z = np.square(points - np.array([[place.real], [place.imag], [height_m]]))
    return np.asarray(((x + y if upright else x + y + z) < radius_m**2).nonzero()[0])


def squares_above(points: Floats, place: complex, height_m: float) -> Floats:
    """The squared distances from this place, as seen from above, of those that are higher."""
    x, y, _ = points.compress(points[2] > height_m, axis=1)
    return np.asarray(np.square(x - place.real) + np.square(y - place.imag))


def symmetry_sums(points: Floats, middle: complex, axis: complex, level_m: float, scale: float) -> Floats:
    """The sums of the products of each two terms."""
    local = np.ones((4, points.shape[1]))
    local[:3] = _about(points, middle, axis * scale, level_m, scale)
    first, second, third = local.take(_FACTORS, axis=0)
    terms = first * second * third
    return np.asarray(terms @ terms.T)


def ridge(
    points: Floats, tip: complex, axis: complex, height_m: float, aside_m: float, reach_m: tuple[float, float]
) -> tuple[float, float]:
    """How far behind and above the tip, in sum, are those near the axis that are so far from it."""
    local = _about(points, tip, axis, height_m, 1.0)
    along, across, rise = np.square(local)
    along += rise
    ahead, _, above = (local @ ((across < aside_m**2) & (along > reach_m[0] ** 2) & (along < reach_m[1] ** 2))).tolist()
    return -ahead, above


def _about(points: Floats, origin: complex, axis: complex, height_m: float, rise: float) -> Floats:
    turn = np.array(((axis.real, axis.imag, 0), (-axis.imag, axis.real, 0), (0, 0, rise)))
    return np.asarray(turn @ (points - np.array([[origin.real], [origin.imag], [height_m]])))
