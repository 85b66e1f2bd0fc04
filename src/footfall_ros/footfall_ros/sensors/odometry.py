"""A walker's odometry, from its topic or else from TF. It is passed on as `wheel_odometry`, for the recorder."""

from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress

from nav_msgs.msg import Odometry
from tf2_msgs.msg import TFMessage

from footfall.errors import RigError
from footfall.io.topics import ODOMETRY
from footfall.sensors.odometry import OdometryLink, choose_odometry
from footfall_ros import wire
from footfall_ros.base import RigNode
from footfall_ros.sensors.topics import LiveTopics
from footfall_ros.transforms import StampedLink, unpacked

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
                self._pass_on(data)

    def _take_links(self, data: bytes) -> None:
        """TF is shared, so under a namespace a plain `odom` may be another walker's."""
        if self.source != "topic" and self._named_frame.lstrip("/").encode() in data:
            for link in unpacked(data):
                to_base = link.parent == self._named_frame and link.child == self.base
                is_odometry = self._link.matches(link.parent, link.child) or to_base
                if is_odometry and self._take(link.stamp_s, (*link.position[:2], *link.quaternion), "tf"):
                    self._pass_on(odometry_of(link))

    def _pass_on(self, data: bytes) -> None:
        self._node.postponed.append(lambda: self._relay.publish(data))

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
    return wire.seconds(sec, nanosec), (x, y, *rest[:4])


def odometry_of(link: StampedLink, velocity: Sequence[float] = (0, 0, 0)) -> bytes:
    """A serialised `nav_msgs/Odometry`, with no covariances and no rate of turn."""
    pose, unknown = (*link.position, *link.quaternion), [0] * len(_COVARIANCE)
    start = *wire.stamp(link.stamp_s), link.parent, link.child
    return wire.pack(_LAYOUT, *start, *pose, *unknown, *velocity, 0, 0, 0, *unknown)
