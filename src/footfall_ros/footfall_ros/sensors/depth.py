"""A node's depth camera: its subscriptions, its calibration and its health."""

import math
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
from diagnostic_msgs.msg import DiagnosticStatus

from footfall.errors import BagError
from footfall.io.camera import Intrinsics, is_rectified
from footfall.io.cdr import decoded
from footfall.io.depth import DepthFrame, depth_frame
from footfall.io.stamps import StampWatch
from footfall.io.topics import CAMERA_INFO
from footfall.sensors.depth.settings import DepthSettings
from footfall.sensors.depth.topics import KINDS, choose_camera_info, choose_depth
from footfall_ros.base import SILENT_S, BaseNode
from footfall_ros.locality import waiting_message
from footfall_ros.sensors import images
from footfall_ros.sensors.topics import LiveTopics, resolved
from footfall_ros.wire import STAMP_END

_KEPT_STAMPS, _FEWEST_STAMPS = 150, 6  # from which dropped frames are counted
_DROPPED_SHARE = 0.03  # more are worth a warning


class DepthCamera:
    def __init__(
        self,
        node: BaseNode,
        settings: DepthSettings,
        on_frame: Callable[[DepthFrame], None],
        on_jump: Callable[[], None],
        queue: int,
    ) -> None:
        """`on_frame` may raise BagError. When it falls more than `queue` frames behind, older ones are dropped."""
        self.info: Intrinsics | None = None
        self.stamps: deque[float] = deque(maxlen=_KEPT_STAMPS)
        self._node, self._on_frame, self._on_jump, self._pixels = node, on_frame, on_jump, images.pixel_reader()
        self._settings, self._topic = settings, settings.depth_topic and resolved(node, settings.depth_topic)
        self._topics = LiveTopics(node, [settings.depth_topic, settings.camera_info_topic], queue, raw=True)
        self._calibration = b""
        self._heard_s, self._problem, self._watch = -math.inf, "", StampWatch()
        self._topics.keep_looking(self._subscribe)

    def _subscribe(self) -> None:
        """With none that is usable, it stays with the last, whose driver may yet be put right."""
        self._topics.refresh(*KINDS, CAMERA_INFO)
        with suppress(BagError):
            topic = choose_depth(self._topics, self._settings)
            if topic != self._topic and self.stamps:
                self._restart()
            self._topic, info = topic, choose_camera_info(self._topics, topic, self._settings)
            self._topics.subscribe({topic: self._take} | ({info: self._calibrate} if info else {}), [info or ""])

    def _restart(self) -> None:
        self.stamps.clear()
        self._calibration = b""
        self._on_jump()

    def _calibrate(self, data: bytes) -> None:
        """It comes with every frame, and seldom changes."""
        if data[STAMP_END:] != self._calibration:
            with suppress(BagError, ValueError):
                self.info = Intrinsics.from_message(decoded(data, CAMERA_INFO), is_rectified(self._topic))
                self._calibration = data[STAMP_END:]

    def _decoded(self, data: bytes) -> Any:
        """Its pixels stay where they are."""
        try:
            return decoded(data, self._topics.topics[self._topic].type)
        except ValueError as error:
            raise BagError(str(error)) from None

    def _take(self, data: bytes) -> None:
        self._heard_s = time.monotonic()
        frame = None
        try:
            frame = depth_frame(self._topic, self._decoded(data), self._pixels)
            self._topics.note(self._topic)
            frame.stamp_s = frame.stamp_s or self._node.now_s()
            if (verdict := self._watch.judge(frame.stamp_s)) == "stray":
                return
            if verdict == "jump":
                self._restart()
            if not self.stamps or frame.stamp_s > self.stamps[-1]:
                self._on_frame(frame)
                self.stamps.append(frame.stamp_s)
                self._problem = ""
        except BagError as error:
            self._problem = f"Unusable frames: {error}"
            if not frame:
                self._topics.note(self._topic, str(error))

    def health(self, trouble: str = "") -> DiagnosticStatus:
        """`trouble` is what else is wrong."""
        gaps = np.diff(self.stamps) if len(self.stamps) >= _FEWEST_STAMPS else np.ones(1)
        dropped = int(np.rint(gaps / np.percentile(gaps, 10) - 1).clip(0).sum())
        level, message = DiagnosticStatus.OK, "Tracking"
        if -math.inf < self._heard_s < time.monotonic() - SILENT_S:
            level, message = DiagnosticStatus.ERROR, "The camera has fallen silent"
        elif self._heard_s == -math.inf or self._problem:
            level = self._node.missing_level
            message = self._problem or waiting_message(
                "No depth frames; for a best-effort driver see config/fastdds_images.xml"
            )
        elif trouble:
            level, message = DiagnosticStatus.ERROR, trouble
        elif dropped > _DROPPED_SHARE * len(gaps):
            level, message = DiagnosticStatus.WARN, f"{dropped} of the last {dropped + len(gaps)} frames were dropped"
        return self._node.status(self._topic or "depth", level, message, dropped_frames=dropped)
