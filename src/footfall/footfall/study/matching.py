"""Finds the same footfalls in two results of one walk, whatever their clocks and frames."""

import cmath
import math
from dataclasses import dataclass

import numpy as np

from footfall.core.arrays import Floats, Indices, rigid_motion
from footfall.errors import ResultError
from footfall.gait.tracks import SIDES
from footfall.results.stored import Rows, StoredResult

WITHIN_S = 0.15
_MIN_MATCHES = 3
_SURE_NATS = 3.0  # by which the best alignment's score must lead
_SEARCH_ANCHORS = 7  # footfalls of the shorter walk that are tried against each of the other's
_SEARCH_STEP_S = 0.05
SAME_CLOCK_S = 0.06  # an offset this near to that of the stamps is favoured
_FINEST_STRIDE_M, _CHANCE_STRIDE_M = 0.002, 0.05  # differences: the least that counts, and that between two walks
_FINEST_STEP_S, _CHANCE_STEP_S = 0.005, 0.06
_OUTLIER_RATIO = 3  # to the chance difference; a larger one counts as that
_SKIPPED_NATS = 0.5  # the cost of a footfall with no match


@dataclass(frozen=True)
class Matching:
    """A point p of the second result is at `shift + p * e^(i turn)` in the first, and its stamp t at `t + clock_s`."""

    first: Indices
    second: Indices
    clock_s: float
    turn: float
    shift: complex
    time_residual_s: float
    place_residual_m: float
    unmatched: tuple[int, int]  # in each, while both were recording
    outside: tuple[int, int]  # before or after the other's footfalls
    notes: list[str]

    @classmethod
    def of(cls, first: StoredResult, second: StoredResult) -> "Matching":
        a, b = first.footfalls, second.footfalls
        same_clock_s = second.summary["start_stamp_s"] - first.summary["start_stamp_s"]
        ranked = _alignments(a, b, b.sides, same_clock_s)
        swapped = _alignments(a, b, np.where(b.sides == "left", "right", "left"), same_clock_s)
        if swapped and swapped[0][0] > max(_SURE_NATS, *(score + 2 * _SURE_NATS for score, _ in ranked[:1]), 0):
            raise ResultError(
                "B fits A only with left and right swapped. Check whether a scanner hangs upside down, and the "
                "markers' labels."
            )
        if not ranked or ranked[0][0] <= 0:
            raise ResultError(f"A and B have no {_MIN_MATCHES} footfalls in common: are they of one walk?")
        score, offset_s = ranked[0]
        i, j = _pairs(a, b, b.sides, offset_s)
        rival = max((other for other, other_s in ranked if abs(other_s - offset_s) > 2 * WITHIN_S), default=-math.inf)
        notes = ["The walk is so even that the match could be a stride off."] if rival > score - _SURE_NATS else []
        here, there = a.places()[i], b.places()[j]
        turn, shift = rigid_motion(there, here)
        times = a["contact_s"], b["contact_s"] + offset_s
        inside = [
            (t > np.nanmin(other) - WITHIN_S) & (t < np.nanmax(other) + WITHIN_S) for t, other in (times, times[::-1])
        ]
        return cls(
            i,
            j,
            offset_s - same_clock_s,
            cmath.phase(turn),
            shift,
            _rms(times[0][i] - times[1][j]),
            _rms(np.abs(here - shift - turn * there)),
            (int(inside[0].sum()) - len(i), int(inside[1].sum()) - len(j)),
            (int((~inside[0]).sum()), int((~inside[1]).sum())),
            notes,
        )


def _alignments(a: Rows, b: Rows, sides: np.ndarray, same_clock_s: float) -> list[tuple[float, float]]:
    """Scores, and what to add to the second's times; the best first.

    A walk repeats itself, so any whole number of strides lines the contacts up. Only the true offset also lines up
    the small ways in which each step differs from the next.
    """
    leads = np.where(a.sides[:, None] == sides, a["contact_s"][:, None] - b["contact_s"], np.nan)
    leads = leads if len(a) < len(b) else leads.T
    if not leads.size:
        return []
    tried = leads[np.unique(np.linspace(0, len(leads) - 1, _SEARCH_ANCHORS).astype(int))]
    scores = {}
    for rough_s in np.unique(np.round(tried[np.isfinite(tried)] / _SEARCH_STEP_S) * _SEARCH_STEP_S).tolist():
        i, j = _pairs(a, b, sides, rough_s)
        if len(i) >= _MIN_MATCHES:
            offset_s = float(np.median(a["contact_s"][i] - b["contact_s"][j]))
            bonus = 2 * _SURE_NATS if abs(offset_s - same_clock_s) < SAME_CLOCK_S else 0
            scores[offset_s] = _score(a, b, *_pairs(a, b, sides, offset_s)) + bonus
    return sorted(((score, offset_s) for offset_s, score in scores.items()), reverse=True)


def _pairs(a: Rows, b: Rows, sides: np.ndarray, offset_s: float) -> tuple[Indices, Indices]:
    """Footfalls of one side that are each other's nearest in time; by time."""
    pairs = [np.zeros((2, 0), int)]
    timed = np.isfinite(a["contact_s"]), np.isfinite(b["contact_s"])
    for side in SIDES:
        i, j = np.flatnonzero((a.sides == side) & timed[0]), np.flatnonzero((sides == side) & timed[1])
        if len(i) and len(j):
            here, there = a["contact_s"][i], b["contact_s"][j] + offset_s
            nearest = np.searchsorted((there[1:] + there[:-1]) / 2, here)
            back = np.searchsorted((here[1:] + here[:-1]) / 2, there)
            mutual = (back[nearest] == np.arange(len(i))) & (np.abs(here - there[nearest]) < WITHIN_S)
            pairs.append(np.array([i[mutual], j[nearest[mutual]]]))
    i, j = np.hstack(pairs)
    return np.sort(i), j[np.argsort(i)]


def _score(a: Rows, b: Rows, i: Indices, j: Indices) -> float:
    """How much likelier the differences are for one walk than for two, as a logarithm."""
    if len(i) < _MIN_MATCHES:
        return -math.inf
    here, there = a.places()[i], b.places()[j]
    # From one footfall to the next but one is mostly the same foot, so the rigs' different landmarks cancel.
    strides = np.abs(here[2:] - here[:-2]) - np.abs(there[2:] - there[:-2])
    steps = np.diff(a["contact_s"][i] - b["contact_s"][j])
    skipped = (i[-1] - i[0] + 1 - len(i)) + (j.max() - j.min() + 1 - len(j))
    evidence = _evidence(strides, _FINEST_STRIDE_M, _CHANCE_STRIDE_M) + _evidence(steps, _FINEST_STEP_S, _CHANCE_STEP_S)
    return evidence - _SKIPPED_NATS * float(skipped)


def _evidence(differences: Floats, finest: float, chance: float) -> float:
    mean = float(np.minimum(np.abs(differences), _OUTLIER_RATIO * chance).mean())
    return len(differences) * math.log(chance / (mean + finest))


def _rms(values: Floats) -> float:
    return math.sqrt(float(np.mean(values**2)))
