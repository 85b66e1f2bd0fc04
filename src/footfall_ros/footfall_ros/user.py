"""The topics `user`, `gait_events` and `cue`, which are the same on both walker rigs."""

import math
import time

from footfall_msgs import msg
from visualization_msgs.msg import MarkerArray

from footfall.gait.user.events import LiveTiming
from footfall.gait.user.monitor import UNSURE, Limb, UserMonitor, UserState
from footfall.gait.user.settings import UserSettings
from footfall_ros import wire
from footfall_ros.base import Chore, RigNode, header
from footfall_ros.markers.walkers import user_caption

_SILENT_S = 0.25  # a little over the period of the slowest scanner
_DRAWN_EVERY_S = 0.1


def packed_user(stamp_s: float, frame: str, user: UserState) -> bytes:
    """As a `footfall_msgs/User`."""
    figures = user.distance_m, user.offset_m, user.heading, user.speed_m_s, user.cadence_steps_min, user.phase
    swings = user.swinging == "left", user.swinging == "right"
    return wire.pack(wire.HEADER + "sdddddd??", *wire.stamp(stamp_s), frame, user.state, *figures, *swings)


class UserPublisher:
    def __init__(self, node: RigNode, timing: LiveTiming) -> None:
        self._node, self._frame, self._stamp_s, self._drawn_s = node, "", 0.0, -math.inf
        self._monitor = UserMonitor(node.config[UserSettings], timing, node.config.gait.min_swing_m)
        self._users = node.create_publisher(msg.User, "user", 10)
        self._events = node.create_publisher(msg.GaitEvent, "gait_events", 100)
        self._cues = node.create_publisher(msg.Cue, "cue", 10)
        self._markers = node.create_publisher(MarkerArray, "user_markers", 1)
        self._watchdog = Chore(_SILENT_S, self._silent)
        node.chores.append(self._watchdog)
        self._metronome, self._beat_s = node.create_timer(1.0, self._beat), 0.0
        self._metronome.cancel()

    def publish(self, stamp_s: float, frame: str, limbs: list[Limb | None], position: complex, yaw: float) -> None:
        """`frame` is the walker's own, with x ahead. The sensor's pose is on the floor."""
        self._watchdog.due_s = time.monotonic() + _SILENT_S
        self._frame, self._stamp_s = frame, stamp_s
        events = self._monitor.update(stamp_s, limbs, position, yaw)
        self._send(self._monitor.user)
        for event in events:
            self._events.publish(msg.GaitEvent(header=header(event.time_s, frame), side=event.side, kind=event.kind))
        self._cue(self._monitor.beat_s)

    def _send(self, user: UserState) -> None:
        self._users.publish(packed_user(self._stamp_s, self._frame, user))
        due = user.state == UNSURE or abs(self._stamp_s - self._drawn_s) >= _DRAWN_EVERY_S
        if due and self._frame and self._markers.get_subscription_count():
            self._drawn_s = self._stamp_s
            self._markers.publish(user_caption(header(self._stamp_s, self._frame), user))

    def _silent(self) -> None:
        self._send(UserState(UNSURE))
        self._cue(0.0)

    def _cue(self, beat_s: float) -> None:
        began, self._beat_s = beat_s and not self._beat_s, beat_s
        if began:
            self._metronome.timer_period_ns = round(beat_s * 1e9)
            self._metronome.reset()
            self._beat()

    def _beat(self) -> None:
        if self._beat_s:
            self._cues.publish(msg.Cue(header=header(self._node.now_s(), self._frame), period_s=float(self._beat_s)))
        else:
            self._metronome.cancel()
