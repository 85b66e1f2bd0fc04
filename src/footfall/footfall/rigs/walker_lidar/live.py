"""A scanner on a walker as its scans come: the user's legs on the walker and on the floor. All of it is provisional."""

import cmath
import math
from collections import deque
from collections.abc import Sequence
from itertools import chain
from typing import Any

import numpy as np

from footfall.gait.tracks import Feet, Foot
from footfall.gait.user.monitor import Limb
from footfall.io.scan import Scan
from footfall.rigs.walker_lidar.tracker import WalkerScanner
from footfall.rigs.walker_lidar.trajectory import KNOT, ROOM, find_path
from footfall.sensors.odometry import Odometry

_WINDOW_KNOTS, _MOST_WHEEL_POSES = 50, 1000
_CHECK_EVERY_S = 1.0  # while the room shows each move, the other sources are held against it so often
_LONGEST_GAP_S = 0.5  # across a longer one the walker is taken to have stood


class LiveWalker:
    """In bounded memory. The floor's frame is the scanner's own, as it stood at first."""

    def __init__(self, scanner: WalkerScanner) -> None:
        self.scanner = scanner
        self.limbs: list[Limb | None] = [None, None]  # in the newest scan
        self.stamp_s = -math.inf  # when that scan's sweep began
        self.source, self.slipping = ROOM, False
        self._knots: deque[tuple[Any, ...]] = deque(maxlen=_WINDOW_KNOTS)
        self._wheels: deque[tuple[float, ...]] = deque(maxlen=_MOST_WHEEL_POSES)
        self._position, self._yaw, self._velocity, self._turn_rate = 0j, 0.0, 0j, 0.0  # at the newest knot
        self._checked_s = -math.inf

    def add_odometry(self, time_s: float, pose: Sequence[float]) -> None:
        """As `pose_row` gives it."""
        self._wheels.append((time_s, *pose))

    def find_legs(self, scan: Scan) -> None:
        scanner = self.scanner
        pair = scanner.find_legs(scan)
        self.stamp_s, self.limbs = scanner.began_s, [None, None]
        for side, shin in enumerate(scanner.user.shins):
            self.limbs[side] = Limb(shin.time_s, scanner.lane.local(shin.place)) if pair[side] else None

    def follow_room(self) -> None:
        """Call it after `find_legs`, once what cannot wait has been sent."""
        self.scanner.follow_room()
        if self.scanner.knot:
            self._advance(self.scanner.knot)

    def pose(self, time_s: float) -> tuple[complex, float]:
        """Of the axes that the scanner's places are in, near the time of the newest scan."""
        dt = min(max(time_s - self._knots[-1][0], -_LONGEST_GAP_S), _LONGEST_GAP_S) if self._knots else 0.0
        return self._position + self._velocity * cmath.rect(dt, self._yaw), self._yaw + self._turn_rate * dt

    def feet(self) -> list[Feet]:
        """On the floor, at the stamp of the newest scan."""
        now_s, feet = self.stamp_s, []
        position, yaw = self.pose(now_s)
        for shin, limb in zip(self.scanner.user.shins, self.limbs, strict=False):
            place = shin.place + shin.velocity * (now_s - shin.time_s if limb else 0)
            feet.append(Foot(position + place * cmath.rect(1, yaw), bool(limb)))
        return [Feet(1, *feet)] if feet else []

    def _advance(self, knot: tuple[Any, ...]) -> None:
        time_s, way, turn, blind = knot[:4]
        dt = time_s - self._knots[-1][0] if self._knots else math.inf
        if not 0 < dt < _LONGEST_GAP_S:
            self._knots.clear()
            self._velocity, self._turn_rate = 0j, 0.0
        self._knots.append(knot)
        if len(self._knots) == 1:
            return
        self.source = ROOM
        if blind or cmath.isnan(way) or time_s > self._checked_s + _CHECK_EVERY_S:
            since_s = self._knots[0][0] - _LONGEST_GAP_S
            while self._wheels and self._wheels[0][0] <= since_s:
                self._wheels.popleft()
            wheels = np.fromiter(chain.from_iterable(self._wheels), float).reshape(-1, 7)
            path = find_path(
                np.array([*self._knots], KNOT), Odometry.of(wheels[:, 0], wheels[:, 1:]), self.scanner.mount
            )
            way, turn, self._checked_s = complex(path.ways[-1]), float(path.turns[-1]), time_s
            self.source, self.slipping = int(path.sources[-1]), bool(path.slipping[-1])
        self._position += way * cmath.rect(1, self._yaw + turn / 2)
        self._yaw, self._velocity, self._turn_rate = self._yaw + turn, way / dt, turn / dt
