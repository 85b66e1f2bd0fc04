"""A walker's odometry, from its topic or else from TF. It is passed on as `wheel_odometry`, for the recorder."""

from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

from geometry_msgs.msg import Point
from nav_msgs.msg import Odometry
from rclpy.serialization import deserialize_message
from tf2_msgs.msg import TFMessage

from footfall.errors import RigError
from footfall.io.stamps import seconds
from footfall.io.topics import ODOMETRY
from footfall.sensors.odometry import OdometryLink, choose_odometry, pose_row
from footfall_ros import wire
from footfall_ros.base import RigNode
from footfall_ros.sensors.topics import LiveTopics

_COVARIANCE = 36 * "d"
_LAYOUT = f"{wire.HEADER}s{wire.POSE}{_COVARIANCE}{2 * wire.POINT}{_COVARIANCE}"


class LiveOdometry:
    def __init__(
        self, node: RigNode, topic: str, frame: str, on_pose: Callable[[float, Sequence[float]], None]
    ) -> None:
        """`on_pose` gets a stamp, and what `pose_row` gives."""
        self.frame = node.frame("odom") if frame == "odom" else frame
        self.source = self.refusal = ""  # the first is `topic` or `tf`, once some has come
        self.base = ""  # the walker's own frame, where the node knows it
        self.own_stamps_s: deque[float] = deque(maxlen=200)  # of odometry that the node publishes, which comes back
        self._named, self._named_frame, self._on_pose, self._topic = topic, frame, on_pose, ""
        self._topics, self._link = LiveTopics(node, [topic], depth=50, raw=True), OdometryLink(self.frame)
        self._relay = node.create_publisher(Odometry, "wheel_odometry", 100)
        self._node, self._relayed = node, self._relay.topic_name
        self._links = node.let_wait(node.create_subscription(TFMessage, "/tf", self._take_links, 100, raw=True))
        self._topics.keep_looking(self._subscribe)

    def _subscribe(self) -> None:
        self._topics.refresh(ODOMETRY)
        try:
            self._topic, self.refusal = choose_odometry(self._topics, self._named) or "", ""
        except RigError as error:
            self._topic, self.refusal = "", str(error)
        self._topics.subscribe({self._topic: self._take_message} if self._topic else {}, waiting=[self._topic])
        if self.source == "topic" and self._links:
            self._node.destroy_subscription(self._links)
            self._links = None

    def _take_message(self, data: bytes) -> None:
        with suppress(ValueError):  # a damaged message is one that has not come
            if self._take(*stamped_pose(data), "topic") and self._topic != self._relayed:
                self._node.postponed.append(lambda: self._relay.publish(data))

    def _take_links(self, data: bytes) -> None:
        """TF is shared, so under a namespace a plain `odom` may be another walker's."""
        if self.source != "topic" and self._named_frame.lstrip("/").encode() in data:
            for stamped in deserialize_message(data, TFMessage).transforms:
                to_base = stamped.header.frame_id == self._named_frame and stamped.child_frame_id == self.base
                is_odometry = self._link.matches(stamped) or to_base
                if is_odometry and self._take(seconds(stamped.header.stamp), pose_row(stamped), "tf"):
                    self._relay.publish(odometry_of(stamped))

    def _take(self, stamp_s: float, pose: Sequence[float], source: str) -> bool:
        """False for the node's own."""
        if stamp_s in self.own_stamps_s:
            return False
        self.source = source
        self._on_pose(stamp_s, pose)
        return True


def stamped_pose(data: bytes) -> tuple[float, Sequence[float]]:
    """Of a serialised `nav_msgs/Odometry`. Raises ValueError."""
    sec, nanosec, _, _, x, y, _, *rest = wire.unpack(_LAYOUT, data)[0]
    return sec + nanosec * 1e-9, (x, y, *rest[:4])


def odometry_of(link: Any) -> Odometry:
    message, shift = Odometry(header=link.header, child_frame_id=link.child_frame_id), link.transform.translation
    pose = message.pose.pose
    pose.position, pose.orientation = Point(x=shift.x, y=shift.y, z=shift.z), link.transform.rotation
    return message
