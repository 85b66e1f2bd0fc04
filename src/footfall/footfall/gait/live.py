"""The gait core on a stream: provisional footfalls from the last few seconds of each person's feet."""

import math
from collections import deque
from dataclasses import replace

import numpy as np

from footfall.gait.footfalls import Footfall
from footfall.gait.settings import GaitSettings
from footfall.gait.tracks import SIDES, Feet, FootTrack, Landmark, Walker
from footfall.gait.walk import Walk

WINDOW_S = 10.0
_EVERY_S = 0.25
_PLANTED_S = 0.4  # a footfall's place is known this long after its contact


class LiveWalk:
    """One person, in bounded memory."""

    def __init__(self, person: int, landmark: Landmark, settings: GaitSettings) -> None:
        self.count = 0
        self.walk: Walk | None = None  # over the window
        self.samples: dict[str, deque[tuple[float, complex]]] = {side: deque(maxlen=4000) for side in SIDES}
        self._person, self._landmark, self._settings = person, landmark, settings
        self._measured_s = -math.inf
        self._reported_s = dict.fromkeys(SIDES, -math.inf)

    def feed(self, time_s: float, feet: Feet) -> list[Footfall]:
        """Returns the footfalls that are new. On a treadmill their places are those in the room."""
        for samples, place, seen in zip(self.samples.values(), feet[1:3], feet[3:], strict=True):
            while samples and not time_s - WINDOW_S < samples[0][0]:
                samples.popleft()
            while samples and samples[-1][0] >= time_s:
                samples.pop()
            if seen:
                samples.append((time_s, place))
        if time_s < self._measured_s + _EVERY_S or not all(self.samples.values()):
            return []
        self._measured_s = time_s
        left, right = (
            FootTrack(np.array([t for t, _ in samples]) - time_s, np.array([place for _, place in samples]))
            for samples in self.samples.values()
        )
        self.walk = Walk.measure(Walker(self._person, left, right, self._landmark), self._settings)
        new = []
        for footfall in self.walk.footfalls:
            if self._reported_s[footfall.side] - time_s + 0.3 < footfall.contact_s < -_PLANTED_S:
                place = footfall.place - self.walk.belt_velocity * footfall.contact_s
                new.append(
                    replace(footfall, contact_s=footfall.contact_s + time_s, off_s=footfall.off_s + time_s, place=place)
                )
                self._reported_s[footfall.side] = new[-1].contact_s
        self.count += len(new)
        return new
