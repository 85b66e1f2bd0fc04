"""Array types and plane geometry. A point or vector on the floor is a complex number, x + iy."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    Floats = NDArray[np.floating[Any]]
    Points = NDArray[np.complexfloating[Any, Any]]
    Indices = NDArray[np.signedinteger[Any]]
    Mask = NDArray[np.bool_]
else:  # NumPy 1.21 cannot subscript its scalar types
    Floats = Points = Indices = Mask = np.ndarray


def unit(vector: complex) -> complex:
    """The direction of a vector; +x for the null vector."""
    return vector / abs(vector) if vector else 1 + 0j


def principal_axis(vectors: Points) -> complex:
    """The direction, one way or the other, along which these vectors are longest."""
    return unit(complex(np.sqrt(np.sum(vectors**2))))


def rigid_motion(own: Points, known: Points) -> tuple[complex, complex]:
    """The turn and the shift for which `turn * own + shift` is nearest to `known`, with no change of scale."""
    turn = unit(complex(np.sum((known - known.mean()) * (own - own.mean()).conj())))
    return turn, complex(known.mean() - turn * own.mean())


def points(x: Floats, y: Floats) -> Points:
    return np.asarray(x + 1j * y)


def turned(angles: Floats) -> Points:
    """Unit vectors; NaN where an angle is."""
    return np.asarray(np.cos(angles) + 1j * np.sin(angles))


def known(values: Floats) -> Floats:
    """Without the NaNs, and flat."""
    return values[~np.isnan(values)]


def percentile(values: Floats, percent: float) -> float:
    """As NumPy's, of a flat array, which takes ten times as long on the short ones of a live node. NaN for none."""
    ordered = np.sort(values)
    if not len(ordered) or math.isnan(ordered[-1]):
        return math.nan
    before, share = divmod((len(ordered) - 1) * percent / 100, 1)
    low = float(ordered[int(before)])
    return low * (1 - share) + float(ordered[int(before) + 1]) * share if share else low


def median(values: Floats) -> float:
    return percentile(values, 50)


def runs(mask: Mask) -> list[tuple[int, int]]:
    """Start and end (exclusive) of each stretch of true values."""
    padded = np.concatenate([[False], mask, [False]])
    edges = (padded[1:] != padded[:-1]).nonzero()[0].tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))
