"""The gait core on a stream: provisional footfalls from the last few seconds of each person's feet."""

import math
from collections import deque
from dataclasses import replace

import numpy as np

from footfall.gait.evidence import Evidence
from footfall.gait.footfalls import Footfall
from footfall.gait.settings import GaitSettings
from footfall.gait.tracks import SIDES, Feet, Foot, FootTrack, Landmark, Tracks
from footfall.gait.walk import Walk

WINDOW_S = 10.0
_EVERY_S, _LONGEST_WAIT_S = 0.25, 0.8  # from one look at the window to the next, which is most of a node's work
_LATE_STEP_S = 0.06  # by which a step may take longer than it is expected to, and still need only one look
_PLANTED_S = 0.4  # a footfall's place is known this long after its contact
_SAME_CONTACT_S = 0.3  # a contact so soon after one that was reported is that one again


class LiveWalk:
    """One person, in bounded memory."""

    def __init__(self, person: int, landmark: Landmark, settings: GaitSettings) -> None:
        self.count = 0
        self.walk: Walk | None = None  # over the window
        self.samples: dict[str, deque[tuple[float, Foot]]] = {side: deque(maxlen=4000) for side in SIDES}
        self._person, self._landmark, self._settings = person, landmark, settings
        self._due_s = -math.inf
        self._yaws: deque[tuple[float, float]] = deque(maxlen=300)
        self._passes, self._in_pass = 0, False
        self._reported_s = dict.fromkeys(SIDES, -math.inf)

    def update(self, time_s: float, feet: Feet, aid_yaw: float = math.nan) -> list[Footfall]:
        """Returns the footfalls that are new. On a treadmill their places are those in the room."""
        for samples, foot in zip(self.samples.values(), (feet.left, feet.right), strict=True):
            while samples and not time_s - WINDOW_S < samples[0][0]:
                samples.popleft()
            while samples and samples[-1][0] >= time_s:
                samples.pop()
            if foot.seen:
                samples.append((time_s, foot))
        if math.isfinite(aid_yaw):
            self._yaws.append((time_s, aid_yaw))
        if time_s < self._due_s or not all(self.samples.values()):
            return []
        left, right = (_track(samples, time_s) for samples in self.samples.values())
        times, yaws = np.array(self._yaws).reshape(-1, 2).T
        turning = (times - time_s, np.unwrap(yaws)) if len(times) else None
        evidence = Evidence(aid="frame" if turning else "")
        tracks = Tracks(self._person, left, right, self._landmark, turning, evidence=evidence)
        self.walk = Walk.measure(tracks, self._settings)
        new = []
        for footfall in self.walk.footfalls:
            if self._reported_s[footfall.side] - time_s + _SAME_CONTACT_S < footfall.contact_s < -_PLANTED_S:
                place = footfall.place
                if self.walk.belt:
                    place -= self.walk.belt.travel(np.array([footfall.contact_s])).item()
                contact_s = footfall.contact_s + time_s
                new.append(replace(footfall, contact_s=contact_s, off_s=footfall.off_s + time_s, place=place))
                new[-1].pass_number = self._pass_of(footfall, self.walk.footfalls)
                self._reported_s[footfall.side] = contact_s
        self.count += len(new)
        self._due_s = time_s + self._wait_s(new)
        return new

    def _wait_s(self, new: list[Footfall]) -> float:
        """Until the next footfall should be planted: in a steady walk, a stride after the last but one."""
        if not (new and new[-1].has_stride):
            return _EVERY_S
        step_s = new[-1].stride_time_s - new[-1].step_time_s
        age_s = max(samples[-1][0] for samples in self.samples.values()) - new[-1].contact_s
        return min(step_s + _PLANTED_S + _LATE_STEP_S - age_s, _LONGEST_WAIT_S)

    def _pass_of(self, footfall: Footfall, window: list[Footfall]) -> int | None:
        """The window numbers its passes afresh each time."""
        before = [other.pass_number for other in window if other.contact_s < footfall.contact_s][-1:]
        goes_on = self._in_pass and before == [footfall.pass_number]
        self._in_pass = footfall.pass_number is not None
        self._passes += self._in_pass and not goes_on
        return self._passes if self._in_pass else None


def _track(samples: deque[tuple[float, Foot]], now_s: float) -> FootTrack:
    time = np.array([time_s for time_s, _ in samples]) - now_s
    place, _, height, heading, toe, toe_height = map(np.array, zip(*(foot for _, foot in samples), strict=True))
    if np.isnan(toe[-1]):
        return FootTrack(time, place)
    return FootTrack(time, place, height, heading, None, toe, toe_height, toe_is_tip=True)
