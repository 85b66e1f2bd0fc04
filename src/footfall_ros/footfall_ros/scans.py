"""A node's scanners: their subscriptions, their clocks and their poses."""

import time
from collections.abc import Callable
from functools import partial
from typing import Any

from rclpy.exceptions import InvalidTopicNameException
from rclpy.expand_topic_name import expand_topic_name
from rclpy.qos import QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import LaserScan

from footfall.errors import BagError, RigError
from footfall.io.scan import JUMP_S, Scan
from footfall.laser.installation import Installation, locate
from footfall.laser.settings import MAX_SCANNERS, ScannerSettings
from footfall_ros import transforms
from footfall_ros.base import RigNode

_LASER_SCAN = "sensor_msgs/msg/LaserScan"
_OTHER_CLOCK_S = 3.0


class Scans:
    """Subscribes to the rig file's scanners, or with none listed, to every scan topic in the namespace."""

    def __init__(
        self, node: RigNode, on_scan: Callable[[Scan, LaserScan], None], on_jump: Callable[[], None], depth: int
    ) -> None:
        self.scanners = {_resolved(node, scanner.topic): scanner for scanner in node.rig.scanners}
        self.frames: dict[str, str] = {}
        self.heard_s: dict[str, float] = {}  # by the monotonic clock
        self.problems: dict[str, str] = {}
        self.shifts_s: dict[str, float] = {}  # that bring each topic's stamps onto the first one's clock
        self.tf = transforms.listener(node)
        self._node, self._on_scan, self._on_jump, self._depth = node, on_scan, on_jump, depth
        self._stamps_s: dict[str, float] = {}
        self._subscriptions: dict[str, Any] = {}
        node.every(0.2, self._subscribe)

    def installation(self) -> Installation:
        return locate(self.scanners, self.frames, self.tf, self._node.rig.general.frame)

    def _subscribe(self) -> None:
        """Each subscription is as reliable as its publishers: less would lose scans, and more would get none."""
        node = self._node
        prefix = node.get_namespace().rstrip("/") + "/"
        for topic, kinds in () if node.rig.scanners else node.get_topic_names_and_types():
            if _LASER_SCAN in kinds and topic.startswith(prefix) and len(self.scanners) < MAX_SCANNERS:
                self.scanners.setdefault(topic, ScannerSettings(topic))
        for topic in self.scanners:
            offered = {publisher.qos_profile.reliability for publisher in node.get_publishers_info_by_topic(topic)}
            wanted = (
                ReliabilityPolicy.RELIABLE if offered == {ReliabilityPolicy.RELIABLE} else ReliabilityPolicy.BEST_EFFORT
            )
            current = self._subscriptions.get(topic)
            if offered and not (current and current.qos_profile.reliability == wanted):
                if current:
                    node.destroy_subscription(current)
                qos = QoSProfile(depth=self._depth, reliability=wanted)
                self._subscriptions[topic] = node.create_subscription(LaserScan, topic, partial(self._take, topic), qos)

    def _take(self, topic: str, message: LaserScan) -> None:
        try:
            scan = Scan.from_message(topic, message)
        except BagError as error:
            self.problems[topic] = str(error)
            return
        self.problems.pop(topic, None)
        scan.stamp_s = scan.stamp_s or self._node.now_s()
        now = time.monotonic()
        if topic not in self.shifts_s:
            others = [stamp for other, stamp in self._stamps_s.items() if self.heard_s[other] > now - 0.5]
            shift = max(others, default=scan.stamp_s) - scan.stamp_s
            self.shifts_s[topic] = shift if abs(shift) > _OTHER_CLOCK_S else 0.0
        scan.stamp_s += self.shifts_s[topic]
        if scan.stamp_s < self._stamps_s.get(topic, 0) - JUMP_S:
            self._stamps_s.clear()
            self.tf.reset()
            self._on_jump()
        self._stamps_s[topic], self.heard_s[topic], self.frames[topic] = scan.stamp_s, now, scan.frame
        self._on_scan(scan, message)


def _resolved(node: RigNode, topic: str) -> str:
    try:
        return str(node.resolve_topic_name(expand_topic_name(topic, node.get_name(), node.get_namespace())))
    except (InvalidTopicNameException, ValueError, RuntimeError):
        raise RigError(f"'{topic}' in the rig file is no valid ROS topic. Use letters, digits, '_' and '/'.") from None
