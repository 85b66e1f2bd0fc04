"""The walker's course through a whole trial, from the feet that rest on the floor and from odometry.

Two linear least-squares problems, first for the heading and then for the position. Besides the walker's pose in
each frame, their unknowns are each footprint, and odometry's drift, scale and mounting.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from footfall.arrays import Floats, Mask, Points, turned
from footfall.rollator.leastsquares import Problem
from footfall.rollator.odometry import Odometry
from footfall.rollator.sights import Sights, Stances

_CHECK_S = 0.3  # odometry is held against the feet over this long before and after each frame


@dataclass
class Course:
    position: Points
    yaw: Floats
    source: str = "the stance foot"
    notes: list[str] = field(default_factory=list)

    @property
    def steps(self) -> Points:
        """From each frame to the next, in the walker's own frame."""
        return np.diff(self.position) * turned(-(self.yaw[1:] + self.yaw[:-1]) / 2)


def find_course(sights: Sights, stances: Stances, odometry: Odometry | None, mode: str) -> Course:
    course = _solve(sights, stances)[0]
    if mode == "stance":
        return course
    if not odometry or len(odometry.time_s) < 2:
        course.notes.append("There is no odometry, so the walker's motion comes from the stance foot alone.")
        return course
    moves, turns = odometry.steps(sights.time_s)
    present: Mask = np.isfinite(moves)
    scale, agrees = _check(sights, stances, course, moves, turns)
    usable = present if mode == "odometry" else present & agrees
    moving = np.abs(np.diff(course.position)) > 0.05 * np.diff(sights.time_s)
    if not 0.6 < abs(scale) < 1.6 or usable[moving].sum() < 0.3 * present[moving].sum() or not usable.any():
        course.notes.append("Odometry does not fit the feet or their clock, so the stance foot alone was used.")
        return course
    if mode == "odometry":  # the feet only tell which way the camera faces, and fill the holes
        yaw = np.concatenate([[0], np.cumsum(np.where(usable, turns, np.diff(course.yaw)))])
        steps = np.where(usable, moves * scale / abs(scale), course.steps) * turned((yaw[1:] + yaw[:-1]) / 2)
        course = Course(np.concatenate([[0], np.cumsum(steps)]), yaw, "odometry")
    else:
        course, scale = _solve(sights, stances, np.where(usable, moves, np.nan), np.where(usable, turns, np.nan))
        course.source = (
            f"odometry and the stance foot; odometry's scale was corrected by {100 * (abs(scale) - 1):+.1f} %"
        )
    for lost, what in (~present, "is missing"), (present & ~usable, "slipped or jumped"):
        if (seconds := np.diff(sights.time_s)[lost].sum()) > 0.2:
            course.notes.append(f"Odometry {what} for {seconds:.1f} s; there the stance foot alone was used.")
    return course


def _check(sights: Sights, stances: Stances, course: Course, moves: Points, turns: Floats) -> tuple[complex, Mask]:
    """What odometry must be multiplied by to match the feet, and the steps in which it then does."""
    present, dt = np.isfinite(moves), np.diff(sights.time_s)
    resting = (stances.number[0] >= 0) | (stances.number[1] >= 0)
    both = present & resting[1:] & resting[:-1]
    kernel = np.ones(min(2 * round(_CHECK_S / float(np.median(dt))) + 1, len(dt)))
    feet, wheels, feet_turn, wheel_turn = (
        np.convolve(np.where(both, series, 0), kernel, "same")
        for series in (course.steps, moves, np.diff(course.yaw), turns)
    )
    telling = (np.abs(feet) > 0.03) & (np.abs(wheels) > 0.01)
    if not telling.any():
        return 0j, present & False
    ratios = feet[telling] / wheels[telling]
    scale = complex(np.median(ratios.real), np.median(ratios.imag))
    slack = 0.015 + 0.08 * np.abs(feet) + 0.8 * np.abs(wheel_turn)  # the camera is not above the axle
    sane = (np.abs(moves) < 4 * dt) & (np.abs(turns) < 5 * dt)
    return scale, sane & (np.abs(feet - scale * wheels) < slack) & (np.abs(feet_turn - wheel_turn) < math.radians(12))


def _solve(
    sights: Sights, stances: Stances, moves: Points | None = None, turns: Floats | None = None
) -> tuple[Course, complex]:
    """The course, and what odometry was multiplied by."""
    time, resting = sights.time_s, stances.number >= 0
    frame, flat = np.nonzero(resting)[1], stances.flat[resting]
    footprint, extra = len(time) + stances.number[resting], len(time) + stances.number.max() + 1
    step, dt = np.arange(len(time) - 1), np.diff(time)
    growth = [(step + 1, 1.0), (step, -1.0)]

    headings = Problem(extra + 1)
    headings.add([(footprint, 1.0), (frame, -1.0)], sights.heading[resting], np.radians(np.where(flat, 2, 5)), True)
    headings.smooth(time, 0.1)
    headings.add(growth, 0.0, 1.0 * np.sqrt(dt))
    if turns is not None:
        headings.add([*growth, (extra, dt)], turns, 0.002 * np.sqrt(dt) + 0.02 * np.nan_to_num(np.abs(turns)))
        headings.add([(extra, 1.0)], 0.0, math.radians(0.3))
    yaw = headings.solve()[: len(time)]

    places = Problem(extra + 2)
    tips = (sights.tip * turned(yaw))[resting]
    places.add([(footprint, 1.0), (frame, -1.0)], tips, np.where(flat, 0.003, 0.08), True)
    places.smooth(time, 0.15)
    if moves is not None:
        wheels = moves * turned((yaw[1:] + yaw[:-1]) / 2)
        places.add([*growth, (extra, -wheels), (extra + 1, -np.diff(turned(yaw)))], 0.0, 0.003 * np.sqrt(dt))
        places.add([(extra + 1, 1.0)], 0.0, 0.5)  # from the axle to the camera
    solution = places.solve()
    return Course(solution[: len(time)], yaw), complex(solution[extra])
