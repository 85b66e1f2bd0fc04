"""A walker's wheel odometry: which topic or TF link it is, and its motion between the sensor's stamps."""

import math
from array import array
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from footfall.core.arrays import Floats, Points, turned
from footfall.core.progress import Progress, no_progress
from footfall.errors import BagError, RigError
from footfall.io.bag import Bag, Record
from footfall.io.stamps import seconds
from footfall.io.timeline import OTHER_CLOCK_S, Stamped, Stream, Timeline, least_lag
from footfall.io.topics import ODOMETRY, TF_MESSAGE, Topics

_LONGEST_GAP_S = 0.5  # no motion is interpolated across a longer one
_MARGIN_S = 0.2  # odometry that was recorded this long before or after a trial's frames belongs to it


@dataclass(frozen=True)
class Odometry:
    time_s: Floats
    position: Points
    yaw: Floats

    @classmethod
    def of(cls, time_s: Floats, poses: Floats) -> "Odometry":
        """From rows as `pose_row` gives them, in any order. Those that are no pose are left out."""
        valid = np.isfinite(poses).all(axis=1) & poses[:, 2:].any(axis=1)
        time_s, first = np.unique(time_s[valid], return_index=True)
        x_m, y_m, x, y, z, w = poses[valid][first].T
        return cls(time_s, x_m + 1j * y_m, np.arctan2(2 * (x * y + z * w), w * w + x * x - y * y - z * z))

    @classmethod
    def recent(cls, rows: Iterable[Sequence[float]], start_s: float) -> "Odometry":
        """Of these stamps with their `pose_row`, those that bear on the time from `start_s`."""
        table = np.array([row for row in rows if row[0] > start_s - _LONGEST_GAP_S]).reshape(-1, 7)
        return cls.of(table[:, 0], table[:, 1:])

    def steps(self, time_s: Floats) -> tuple[Points, Floats]:
        """From each of these times to the next: the motion in the walker's own frame, and its turn. NaN if unknown."""
        after = np.searchsorted(self.time_s, time_s).clip(1, len(self.time_s) - 1)
        start, end = self.time_s[after - 1], self.time_s[after]
        known = (start <= time_s) & (time_s <= end) & (end - start < _LONGEST_GAP_S)
        yaw = np.where(known, np.interp(time_s, self.time_s, np.unwrap(self.yaw)), math.nan)
        return np.diff(np.interp(time_s, self.time_s, self.position)) * turned(-(yaw[1:] + yaw[:-1]) / 2), np.diff(yaw)


def pose_row(message: Any) -> tuple[float, ...]:
    """x, y and the quaternion in a `nav_msgs/Odometry` or a `geometry_msgs/TransformStamped`."""
    if hasattr(message, "transform"):
        place, q = message.transform.translation, message.transform.rotation
    else:
        place, q = message.pose.pose.position, message.pose.pose.orientation
    return place.x, place.y, q.x, q.y, q.z, q.w


def choose_odometry(source: Topics, named: str) -> str | None:
    """The one that is `named`, or the only one; else the wheels' own before any other. None leaves it to TF."""
    topics = source.topics_of(ODOMETRY)
    if topic := named and source.resolve(named, topics):
        return topic
    if named and len(topics) > 1:
        raise RigError(f"There is no odometry on {named}, but on {' and '.join(topics)}.")
    return min(topics, key=lambda topic: ("wheel" not in topic, not topic.endswith("/odom")), default=None)


class OdometryLink:
    """In TF, odometry is the link from its frame to the first child that it shows."""

    def __init__(self, parent: str) -> None:
        self._parent, self._child = parent, ""

    def matches(self, parent: str, child: str) -> bool:
        if parent.lstrip("/") != self._parent:
            return False
        self._child = self._child or child
        return child == self._child


class _RecordedOdometry:
    def __init__(self, bag: Bag, named: str, parent: str) -> None:
        wheels = choose_odometry(bag, named)
        self.topics = (
            [wheels] if wheels else [name for name in bag.topics_of(TF_MESSAGE) if not name.endswith("_static")]
        )
        self._link, self._rows = OdometryLink(parent), array("d")  # record time, stamp and pose

    def add(self, record: Record) -> None:
        message = record.message()
        poses = [message]
        if record.type == TF_MESSAGE:
            poses = [
                each for each in message.transforms if self._link.matches(each.header.frame_id, each.child_frame_id)
            ]
        for pose in poses:
            self._rows.extend((record.time_s, seconds(pose.header.stamp), *pose_row(pose)))

    def after(self, frames: Iterator[Stamped], timeline: Timeline[Any]) -> Iterator[Stamped | Odometry]:
        yield from frames
        rows, (first_s, last_s) = np.array(self._rows).reshape(-1, 8), timeline.recorded_s
        rows = rows[(rows[:, 0] > first_s - _MARGIN_S) & (rows[:, 0] < last_s + _MARGIN_S)]
        if len(rows):
            recorded_s, stamp_s = rows[:, 0], rows[:, 1] if rows[:, 1].any() else rows[:, 0]
            shift_s = least_lag(recorded_s - stamp_s) - timeline.lag_s
            yield Odometry.of(stamp_s + (shift_s if abs(shift_s) > OTHER_CLOCK_S else 0), rows[:, 2:])


class TimelineWithOdometry(Timeline[Any]):
    """The frames of one sensor. Each trial ends with its `Odometry`, on that sensor's clock."""

    def __init__(self, bag: Bag, topic: str, decode: Callable[[Record], Stamped], named: str, parent: str) -> None:
        self._odometry = odometry = _RecordedOdometry(bag, named, parent)

        def decode_both(record: Record) -> Stamped | None:
            if record.topic == topic:
                return decode(record)
            odometry.add(record)
            return None

        super().__init__(bag, [topic, *odometry.topics], decode_both, sensors=1)

    def trials(self, progress: Progress = no_progress) -> Iterator[Iterator[Any]]:
        return (self._odometry.after(frames, self) for frames in super().trials(progress))


class FramesThenOdometry(Stream[Any]):
    """The same for any timeline. It reads the bag a second time, so it is for small frames."""

    def __init__(self, frames: Timeline[Any], bag: Bag, named: str, parent: str) -> None:
        self._timeline, self._bag, self._odometry = frames, bag, _RecordedOdometry(bag, named, parent)

    @property
    def notes(self) -> list[str]:
        return self._timeline.notes

    def leave_out(self, topic: str, why: str) -> None:
        self._timeline.leave_out(topic, why)

    def trials(self, progress: Progress = no_progress) -> Iterator[Iterator[Any]]:
        for record in self._bag.records(self._odometry.topics):
            try:
                self._odometry.add(record)
            except BagError as error:
                self.leave_out(record.topic, str(error))
        return (self._odometry.after(frames, self._timeline) for frames in self._timeline.trials(progress))
