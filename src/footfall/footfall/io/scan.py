"""One sweep of a laser scanner, free of the quirks of its driver."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from footfall.core.arrays import Floats
from footfall.errors import BagError
from footfall.io.beams import COARSEST_RAD, MAX_BEAMS, Beams, cloud_beams
from footfall.io.stamps import seconds

MAX_RANGE_M = 200.0
_NEAREST_M = 0.01  # drivers send 0 for no return
_NO_RETURN = np.array(np.inf, np.float32)
_FULL_TURN_SHARE = 0.97
_LONGEST_SWEEP_S = 1.0  # a longer one is in another unit


@dataclass(slots=True)
class Scan:
    """Beam i leaves at `stamp_s + i * beam_s` along `first_angle + i * increment`."""

    topic: str
    frame_id: str
    stamp_s: float
    first_angle: float
    increment: float
    beam_s: float  # 0 where the driver does not say
    ranges: Floats  # metres; infinity for no return
    in_time_order: bool = False  # if so, the messages have shown that `beam_s` has the right sign

    @classmethod
    def from_message(cls, topic: str, message: Any) -> "Scan":
        """Convert a `LaserScan`, a `MultiEchoLaserScan` or a flat `PointCloud2`, from a bag or from rclpy."""
        is_cloud = hasattr(message, "fields")
        first_angle, increment, ranges, first_s, beam_s = cloud_beams(message) if is_cloud else _listed_beams(message)
        least_m, most_m = (0, 0) if is_cloud else (message.range_min, message.range_max)
        ranges = within_limits(ranges, *range_limits_m(least_m, most_m))
        if not (abs(beam_s) * len(ranges) < _LONGEST_SWEEP_S and abs(first_s) < _LONGEST_SWEEP_S):
            first_s = beam_s = 0.0
        frame, stamp_s = message.header.frame_id.lstrip("/"), seconds(message.header.stamp)
        stamp_s += first_s if stamp_s else 0
        return cls(topic, frame, stamp_s, first_angle, increment, beam_s, ranges, is_cloud and bool(beam_s))

    @property
    def span(self) -> float:
        return abs(self.increment) * len(self.ranges)

    @property
    def is_full_turn(self) -> bool:
        return self.span > _FULL_TURN_SHARE * math.tau

    @property
    def taking_s(self) -> float:
        return max(self.beam_s, 0) * len(self.ranges)

    def same_data(self, other: "Scan") -> bool:
        return np.array_equal(self.ranges, other.ranges)

    @property
    def angles(self) -> Floats:
        return self.first_angle + self.increment * np.arange(len(self.ranges))


def range_limits_m(least_m: float, most_m: float) -> tuple[float, float]:
    """From those that a driver states, which may be 0 or NaN."""
    nearest_m = least_m if least_m > _NEAREST_M else _NEAREST_M
    return nearest_m, most_m if nearest_m < most_m < MAX_RANGE_M else MAX_RANGE_M


def within_limits(ranges: Floats, nearest_m: float, farthest_m: float) -> Floats:
    return np.where((ranges >= nearest_m) & (ranges < farthest_m), ranges, _NO_RETURN)


def _listed_beams(message: Any) -> Beams:
    """Drivers often get `angle_max` wrong, so only the first angle and the increment count."""
    ranges, increment = message.ranges, float(message.angle_increment)
    if not 2 <= len(ranges) <= MAX_BEAMS:
        raise BagError(f"a scan has {len(ranges)} beams; from 2 to {MAX_BEAMS} are supported")
    if not (math.tau / (4 * MAX_BEAMS) < abs(increment) < COARSEST_RAD and math.isfinite(message.angle_min)):
        raise BagError(f"angle_increment {increment:g} and angle_min {message.angle_min:g} are not usable radians")
    if hasattr(ranges[0], "echoes"):  # a beam that grazes a leg goes on to the wall, so the nearest echo counts
        least_m = max(_NEAREST_M, message.range_min)
        ranges = [min((echo for echo in beam.echoes.tolist() if echo >= least_m), default=math.inf) for beam in ranges]
    beam_s = float(message.time_increment)
    return Beams(float(message.angle_min), increment, np.asarray(ranges, np.float32), 0.0, beam_s)
