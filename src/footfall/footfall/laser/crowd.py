"""Shares sightings among people, and notices when two loose legs start to walk together."""

import math
from collections import deque
from collections.abc import Iterable
from itertools import combinations, count

import numpy as np
from scipy.optimize import linear_sum_assignment

from footfall.arrays import Floats, Points
from footfall.laser.motion import Body, Leg
from footfall.laser.person import GATE, Evidence, Person
from footfall.laser.sides import leftness
from footfall.laser.sightings import THINNEST_LEG_M, TYPICAL_RADIUS_M, Sighting

_LOST_S = 1.5
_LOOSE_LOST_S = 0.45
_HISTORY_S = 4.0
_MAX_LOOSE = 40
_MOST_NUMBERS = 50


class _Loose:
    """Something as thick as a leg that is nobody's yet."""

    def __init__(self, sighting: Sighting, scan: int) -> None:
        self.leg = Leg(sighting.time_s, sighting.centre(TYPICAL_RADIUS_M), position_variance=0.02**2)
        self.history = deque([(scan, sighting)])
        self.born_s, self.home, self.roamed_m = sighting.time_s, self.leg.position, 0.0
        self.width_m = 2 * sighting.half_width_m

    @property
    def planted(self) -> bool:
        return self.roamed_m < 0.08 and self.leg.time_s > self.born_s + 1.0

    @property
    def thin(self) -> bool:
        return self.width_m < THINNEST_LEG_M and len(self.history) > 8

    def predicted(self, time_s: float) -> Leg:
        return self.leg.predicted(time_s, vigour=0.0 if self.planted else 1.0)

    def costs(self, sightings: list[Sighting]) -> list[float]:
        """Width counts too, so that a cane's track does not leap to the leg beside it."""
        leg = self.predicted(sightings[0].time_s)
        return [
            leg.surprise(*_measurement(sighting))[0] + min((sighting.misfit(self.width_m / 2) / 0.015) ** 2 / 2, 3)
            for sighting in sightings
        ]

    def continue_from(self, ended: "Iterable[_Loose]") -> None:
        """A leg that stood can set off too briskly to be followed. It is the one last seen where this began."""
        before = [
            other
            for other in ended
            if other.born_s < self.born_s - 0.3
            and -_LOOSE_LOST_S < other.leg.time_s - self.born_s < 0.1
            and abs(other.leg.position - self.home) < 0.4
        ]
        if before and self.history[0][1].time_s == self.born_s:
            stood = min(before, key=lambda other: abs(other.leg.position - self.home))
            self.history.extendleft(entry for entry in reversed(stood.history) if entry[1].time_s < self.born_s)

    def update(self, sighting: Sighting, scan: int) -> None:
        predicted = self.predicted(sighting.time_s)
        self.leg = predicted.corrected(*predicted.surprise(*_measurement(sighting))[1:])
        self.roamed_m = max(self.roamed_m, abs(self.leg.position - self.home))
        self.history.append((scan, sighting))
        self.width_m += (2 * sighting.half_width_m - self.width_m) / min(len(self.history), 20)
        while self.history[0][1].time_s < sighting.time_s - _HISTORY_S:
            self.history.popleft()


class Crowd:
    """The people in view. With `record`, those who have left are kept in `gone` for the final pass."""

    def __init__(self, record: bool) -> None:
        self.people: list[Person] = []
        self.gone: list[Person] = []
        self._record = record
        self._loose: list[_Loose] = []
        self._stood: deque[_Loose] = deque(maxlen=8)  # lost where they stood
        self._scans = self._born = 0
        self._paired_s = -math.inf

    def update(self, time_s: float, sightings: list[Sighting]) -> list[Sighting]:
        """Take in one scan. Returns the sightings that are, or may be, of people."""
        self._scans += 1
        for person in [person for person in self.people if _lost(person, time_s)]:
            self._retire(person)
        for loose in [loose for loose in self._loose if loose.leg.time_s <= time_s - _LOOSE_LOST_S]:
            self._loose.remove(loose)
            if loose.roamed_m < 0.2 and len(loose.history) > 5:
                self._stood.append(loose)
        if not sightings:
            return []
        claimed = self._update_people(sightings)
        rest = [sighting for sighting in sightings if sighting not in claimed]
        if rest:
            claimed += self._update_loose(rest)
            if time_s > self._paired_s + 0.1:
                self._paired_s = time_s
                self._pair_up()
        return claimed

    def close(self) -> None:
        for person in list(self.people):
            self._retire(person)

    def _retire(self, person: Person) -> None:
        self.people.remove(person)
        if self._record:
            person.settle()
            self.gone.append(person)

    def _update_people(self, sightings: list[Sighting]) -> list[Sighting]:
        """People choose first, but must outbid what has been standing there, and canes."""
        if not self.people:
            return []
        now = sightings[0].time_s
        evidence = [[person.weigh(sighting) for sighting in sightings] for person in self.people]
        rivals = [loose.costs(sightings) for loose in self._loose if loose.planted or loose.thin]
        if len(self.people) == 1 and len(sightings) <= 2 and not rivals:
            return self.people[0].update(evidence[0])
        costs = [
            [
                oddness + leg.surprise(sighting.time_s, centre, variance)[0]
                for sighting, centre, variance, oddness in own
            ]
            for person, own in zip(self.people, evidence, strict=True)
            for leg in person.legs(now)
        ]
        shares: dict[int, list[Evidence]] = {}
        for row, column in _assign(costs + rivals):
            if row < len(costs):
                shares.setdefault(row // 2, []).append(evidence[row // 2][column])
        return [sighting for index, share in shares.items() for sighting in self.people[index].update(share)]

    def _update_loose(self, sightings: list[Sighting]) -> list[Sighting]:
        """Returns the sightings of pairs that look like someone standing."""
        costs = [loose.costs(sightings) for loose in self._loose]
        owners = {column: self._loose[row] for row, column in _assign(costs)}
        for column, sighting in enumerate(sightings):
            if column in owners:
                owners[column].update(sighting, self._scans)
            elif len(self._loose) < _MAX_LOOSE:
                self._loose.append(_Loose(sighting, self._scans))
        legs = [loose for loose in self._loose if loose.width_m > THINNEST_LEG_M]
        return [
            sightings[column]
            for column, owner in owners.items()
            if owner in legs and any(0 < abs(owner.leg.position - other.leg.position) < 0.4 for other in legs)
        ]

    def _pair_up(self) -> None:
        moved = [x for x in self._loose if x.roamed_m > 0.12 and len(x.history) > 3 and x.width_m > THINNEST_LEG_M]
        pairs = [(_distance(a, b), a, b) for a, b in combinations(moved, 2)]
        for distance, a, b in sorted(pairs, key=lambda pair: pair[0]):
            if distance < 1 and a in self._loose and b in self._loose:
                self._loose.remove(a)
                self._loose.remove(b)
                a.continue_from(self._stood)
                b.continue_from(self._stood)
                self.people.append(_person(self._next_number(), a, b, self._record))

    def _next_number(self) -> int:
        """Numbers come round again, so that the frames that TF and RViz keep for them are bounded."""
        taken = {person.number for person in self.people}
        self._born = next(n for n in count(self._born % _MOST_NUMBERS + 1) if n not in taken)
        return self._born


def _measurement(sighting: Sighting) -> tuple[float, complex, float]:
    return sighting.time_s, sighting.centre(TYPICAL_RADIUS_M), max(sighting.variances(TYPICAL_RADIUS_M)) + 0.015**2


def _assign(costs: list[list[float]]) -> list[tuple[int, int]]:
    """The cheapest pairs of row and column, within the gate."""
    if not costs:
        return []
    rows, columns = linear_sum_assignment(np.minimum(costs, GATE))
    return [
        (row, column) for row, column in zip(rows.tolist(), columns.tolist(), strict=True) if costs[row][column] < GATE
    ]


def _lost(person: Person, time_s: float) -> bool:
    """One leg can hide the other for as long as someone stands, but not while they walk."""
    return (min if person.body.speed > 0.4 else max)(person.seen_s) < time_s - _LOST_S


def _paths(a: _Loose, b: _Loose, span_s: float, from_start: bool = False) -> tuple[Floats, Points, Points]:
    """Times and both positions over the last, or first, `span_s` of the time that they share."""
    times = [np.array([sighting.time_s for _, sighting in loose.history]) for loose in (a, b)]
    start, end = max(t[0] for t in times), min(t[-1] for t in times)
    grid = (
        np.linspace(start, min(end, start + span_s), 12)
        if from_start
        else np.linspace(max(start, end - span_s), end, 12)
    )
    first, second = (
        np.interp(grid, t, [sighting.centre(TYPICAL_RADIUS_M) for _, sighting in loose.history])
        for t, loose in zip(times, (a, b), strict=True)
    )
    return grid, first, second


def _distance(a: _Loose, b: _Loose) -> float:
    """Under 1 for two legs that can be one person's: close together, above all across their way."""
    if abs(a.leg.position - b.leg.position) > 1.1:
        return math.inf
    times, first, second = _paths(a, b, 1.5)
    travel = float(np.abs(np.diff(first + second)).sum())
    if times[-1] - times[0] < 0.6 or travel < 0.3:
        return math.inf
    apart = first - second
    return max(abs(leftness(first, second)) / travel / 0.33, abs(apart.mean()) / 0.45, np.abs(apart).max() / 1.1)


def _person(number: int, a: _Loose, b: _Loose, record: bool) -> Person:
    """A person who has been through all that the two legs have."""
    times, first, second = _paths(a, b, 0.6, from_start=True)
    midpoints = (first + second) / 2
    body = Body(times[0], midpoints[0], (midpoints[-1] - midpoints[0]) / (times[-1] - times[0]))
    scans: dict[int, list[Sighting]] = {}
    for scan, sighting in [*a.history, *b.history]:
        if sighting.time_s > times[0] - 0.3:
            scans.setdefault(scan, []).append(sighting)
    start = min(sighting.time_s for sightings in scans.values() for sighting in sightings) - 1e-3
    person = Person(number, Body(start, body.at(start), body.velocity), (a.width_m + b.width_m) / 4, record)
    for scan in sorted(scans):
        person.update([person.weigh(sighting) for sighting in scans[scan]])
    return person
