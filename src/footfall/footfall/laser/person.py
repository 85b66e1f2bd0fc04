"""One person's two legs, told apart by a beam search over who made which sighting.

Where legs pass, hide each other or turn, several readings stay open until later scans decide.
"""

import math
from array import array
from dataclasses import dataclass
from operator import itemgetter
from typing import NamedTuple

from footfall.laser.motion import Body, Leg
from footfall.laser.sightings import Sighting

CLUTTER_COST = 3.5  # of a sighting that is neither leg; all costs are negative log likelihoods
GATE = CLUTTER_COST + 2
_MIRROR_COST = 7.0  # of having had left and right the wrong way round
_SIDE_REWARD = 4.0  # for each metre that the legs travel abreast, the left one on the left
_MARGIN = 10.0  # a reading this much worse than the best is dropped
_BRANCHING = 5.5  # as is one that is this much worse than its sibling
_BEAM_WIDTH = 6
_SETTLED_S = 5.0
_SHAPE_VARIANCE = 0.012**2  # legs are not round
COLUMNS = 11  # of a settled row: see Person.settled


class Evidence(NamedTuple):
    """A sighting, as it bears on one person."""

    sighting: Sighting
    centre: complex
    variance: float
    oddness: float  # the cost of its width and of its place beside the body, for either leg


_Option = tuple[float, int, complex, float]  # cost, index of the evidence (negative for none), error, variance


@dataclass(slots=True)
class _Choice:
    earlier: "_Choice | None"
    time_s: float
    sightings: tuple[Sighting | None, Sighting | None]


class _Reading(NamedTuple):
    cost: float
    left: Leg
    right: Leg
    choice: _Choice


class Person:
    def __init__(self, number: int, body: Body, radius: float, record: bool) -> None:
        self.number, self.body, self.radius = number, body, radius
        # Rows of side, time, anchor (2), lever (2), ray (2), half width, spacing and hidden edges.
        self.settled = array("d")
        self._record = record
        self._settled_s = body.time_s
        self._widths = 5
        leg = Leg(body.time_s, body.position, body.velocity)
        self._readings = [_Reading(0.0, leg, leg, _Choice(None, body.time_s, (None, None)))]

    @property
    def seen_s(self) -> tuple[float, float]:
        """When the left and the right leg were last seen."""
        return self._readings[0].left.time_s, self._readings[0].right.time_s

    def legs(self, time_s: float) -> tuple[Leg, Leg]:
        """Left and right, by the likeliest reading."""
        best = self._readings[0]
        return best.left.predicted(time_s, self.body), best.right.predicted(time_s, self.body)

    def weigh(self, sighting: Sighting) -> Evidence:
        body, radius = self.body, self.radius
        centre = sighting.centre(radius)
        offset = (centre - body.at(sighting.time_s)) / body.heading
        ahead = abs(offset.real) - 0.25 - 0.25 * body.vigour
        aside = abs(offset.imag) - (0.22 if body.speed > 0.3 else 0.3 + 0.25 * body.vigour)
        oddness = 0.0
        if ahead > 0 or aside > 0:
            doubt = 0.1 + 0.3 * max(sighting.time_s - body.time_s, 0)
            oddness = min((max(ahead, 0) ** 2 + max(aside, 0) ** 2) / (2 * doubt**2), 3.5)
        if sighting.half_width_m < radius and not sighting.hidden_edges:  # as a cane is
            oddness += min((radius - sighting.half_width_m) ** 2 / (sighting.spacing_m**2 / 12 + 2 * 0.008**2), 6)
        return Evidence(sighting, centre, sum(sighting.variances(radius)) / 2 + _SHAPE_VARIANCE, oddness)

    def update(self, evidence: list[Evidence]) -> list[Sighting]:
        """Take in what one scan may have seen of this person. Returns the sightings that a leg could have made."""
        offered = [item.sighting for item in evidence]
        if len(offered) == 1 and offered[0].half_width_m > 1.45 * self.radius + offered[0].spacing_m / 4:
            evidence = [self.weigh(half) for half in offered[0].halves()]
        now = max(sighting.time_s for sighting in offered)
        children: list[_Reading] = []
        taken: set[int] = set()
        for reading in self._readings:
            self._extend(reading, evidence, now, children, taken)
        if not taken:
            return []
        self._readings = _distinct(children)

        best = self._readings[0]
        left, right = self.legs(now)
        if _leftness_rate(left, right) < 0 and abs(left.position - right.position) < 0.3:
            mirrored = _Reading(best.cost + _MIRROR_COST, best.right, best.left, best.choice)
            self._readings = _distinct([*self._readings, mirrored])
        if any(best.choice.sightings):
            self.body.follow(now, (left.position + right.position) / 2, abs(left.velocity - right.velocity))
        for sighting in best.choice.sightings:
            if sighting and not sighting.hidden_edges:
                self._widths += self._widths < 100
                self.radius += max(min(sighting.half_width_m - self.radius, 0.02), -0.02) / self._widths
        if now > self._settled_s + 2 * _SETTLED_S:
            self.settle(now - _SETTLED_S)
        return offered if len(evidence) > len(offered) else [offered[i] for i in taken]

    def _extend(
        self, reading: _Reading, evidence: list[Evidence], now: float, children: list[_Reading], taken: set[int]
    ) -> None:
        """Adds each likely way in which this reading can go on."""
        predictions = reading.left.predicted(now, self.body), reading.right.predicted(now, self.body)
        options: tuple[list[_Option], list[_Option]] = [(0.0, -1, 0j, 0.0)], [(0.0, -2, 0j, 0.0)]
        for predicted, own in zip(predictions, options, strict=True):
            for i, (sighting, centre, variance, oddness) in enumerate(evidence):
                cost, error, variance = predicted.surprise(sighting.time_s, centre, variance)
                if cost + oddness < GATE:
                    own.append((cost + oddness - CLUTTER_COST, i, error, variance))
                    taken.add(i)
        pairs = [(a[0] + b[0], a, b) for a in options[0] for b in options[1] if a[1] != b[1]]
        pairs.sort(key=itemgetter(0))
        limit = pairs[0][0] + _BRANCHING
        if children:
            limit = min(limit, children[0].cost + _MARGIN - reading.cost)
        dt = min(max(now - self.body.time_s, 0.0), 0.2)
        for cost, (_, i, left_error, left_variance), (_, j, right_error, right_variance) in pairs:
            if cost > limit:
                break
            left = predictions[0].corrected(left_error, left_variance) if i >= 0 else predictions[0]
            right = predictions[1].corrected(right_error, right_variance) if j >= 0 else predictions[1]
            cost += reading.cost + self._overlap_cost(left, right) - _SIDE_REWARD * _leftness_rate(left, right) * dt
            sightings = evidence[i].sighting if i >= 0 else None, evidence[j].sighting if j >= 0 else None
            choice = _Choice(reading.choice, now, sightings)
            children.append(
                _Reading(cost, left if i >= 0 else reading.left, right if j >= 0 else reading.right, choice)
            )

    def _overlap_cost(self, left: Leg, right: Leg) -> float:
        """Two legs cannot be in one place."""
        overlap = 1 - abs(left.position - right.position) / (1.4 * self.radius)
        return 4 * overlap if overlap > 0 and left.position_variance + right.position_variance < 0.05**2 else 0.0

    def settle(self, until_s: float = math.inf) -> None:
        """Decide for the likeliest reading up to a time, and forget the others."""
        boundary = _last_before(self._readings[0].choice, until_s)
        self._readings = [r for r in self._readings if _last_before(r.choice, until_s) is boundary]
        chosen, choice = [], boundary
        while choice and self._record:
            chosen.append(choice.sightings)
            choice = choice.earlier
        for sightings in reversed(chosen):
            for side, s in enumerate(sightings):
                if s:
                    self.settled.extend((side, s.time_s, s.anchor.real, s.anchor.imag, s.lever.real, s.lever.imag))
                    self.settled.extend((s.ray.real, s.ray.imag, s.half_width_m, s.spacing_m, s.hidden_edges))
        if boundary:
            boundary.earlier, boundary.sightings = None, (None, None)
        self._settled_s = until_s


def _leftness_rate(left: Leg, right: Leg) -> float:
    """How fast the legs sweep a signed area (see `sides`), counted only while they are nearly abreast."""
    travel = left.velocity + right.velocity
    speed = abs(travel)
    if speed < 0.2:
        return 0.0
    apart = (left.position - right.position) * speed / travel
    return math.tanh(apart.imag / 0.07) * math.exp(-((apart.real / 0.35) ** 2)) * speed


def _last_before(choice: _Choice | None, time_s: float) -> _Choice | None:
    while choice and choice.time_s > time_s:
        choice = choice.earlier
    return choice


def _distinct(readings: list[_Reading]) -> list[_Reading]:
    """The likeliest readings, without those that have come to the same state as a better one."""
    readings.sort(key=lambda reading: reading.cost)
    kept = readings[:1]
    for reading in readings[1:]:
        if reading.cost > kept[0].cost + _MARGIN or len(kept) == _BEAM_WIDTH:
            break
        if not any(_alike(reading.left, other.left) and _alike(reading.right, other.right) for other in kept):
            kept.append(reading)
    return kept


def _alike(a: Leg, b: Leg) -> bool:
    lag = a.time_s - b.time_s
    return (
        abs(lag) < 0.05
        and abs(a.position - b.position - b.velocity * lag) < 0.03
        and abs(a.velocity - b.velocity) < 0.5
    )
