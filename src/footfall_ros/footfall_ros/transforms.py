"""TF, through tf2_ros where the ROS install has it, and otherwise through the bag reader's frame tree."""

import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import yaml
from geometry_msgs.msg import TransformStamped
from rclpy.node import Node
from rclpy.serialization import deserialize_message
from rclpy.time import Time
from tf2_msgs.msg import TFMessage

from footfall.core.arrays import Floats
from footfall.io.tf import TfTree, matrix, matrix_of, quaternion
from footfall_ros import wire
from footfall_ros.base import BaseNode, latched
from footfall_ros.graph import VIEW_FRAME
from footfall_ros.sensors.topics import LOOK_EVERY_S

try:
    import tf2_ros
except ImportError:
    tf2_ros = None

_FOOT = re.compile(r"person_\d+/(left|right)_foot$")
_MOST_KINDS = 100
_LINK = f"{wire.HEADER}s{wire.POSE}"


class StampedLink(NamedTuple):
    stamp_s: float
    parent: str
    child: str
    position: Sequence[float]
    quaternion: Sequence[float]

    @property
    def matrix(self) -> Floats:
        return matrix_of(self.position, self.quaternion)


def link(
    stamp_s: float, parent: str, child: str, place: complex, quaternion: Sequence[float] = (0, 0, 0, 1)
) -> StampedLink:
    return StampedLink(stamp_s, parent, child, (place.real, place.imag, 0.0), quaternion)


def link_of(stamp_s: float, parent: str, child: str, pose: Floats) -> StampedLink:
    """From a 4 x 4 matrix."""
    return StampedLink(stamp_s, parent, child, pose[:3, 3].tolist(), quaternion(pose[:3, :3]))


def packed(links: Collection[StampedLink]) -> bytes:
    """As a `tf2_msgs/TFMessage`."""
    values: list[Any] = [len(links)]
    for stamp_s, parent, child, position, turn in links:
        values += *wire.stamp(stamp_s), parent, child, *position, *turn
    return wire.pack("I" + _LINK * len(links), *values)


def unpacked(data: bytes) -> list[StampedLink]:
    """A damaged message has no links."""
    links = []
    with suppress(ValueError):
        (count,), at = wire.unpack("I", data)
        for _ in range(count):
            (sec, nanosec, parent, child, *pose), at = wire.unpack(_LINK, data, at)
            links.append(StampedLink(wire.seconds(sec, nanosec), parent, child, pose[:3], pose[3:]))
        return links
    return []


class Broadcaster:
    """Publishes by itself, since tf2_ros's static broadcaster loses poses, in a different way in each distro."""

    def __init__(self, node: Node) -> None:
        self._moving = node.create_publisher(TFMessage, "/tf", 100)
        self._static = node.create_publisher(TFMessage, "/tf_static", latched())
        self.fixed: dict[str, StampedLink] = {}

    def send(self, links: list[StampedLink]) -> None:
        self._moving.publish(packed(links))

    def send_static(self, stamped: StampedLink) -> None:
        """Late listeners get the whole, current set."""
        self.fixed[stamped.child] = stamped
        self._static.publish(packed(self.fixed.values()))


class ViewFrame:
    """RViz's fixed frame. It hangs below the rig's, whatever the rig file or TF comes to call that."""

    def __init__(self, node: BaseNode, rig_frame: Callable[[], str]) -> None:
        self._name, self._rig_frame, self._parent = node.frame(VIEW_FRAME), rig_frame, ""
        self._static = node.create_publisher(TFMessage, "/tf_static", latched())
        node.every(LOOK_EVERY_S, self._follow)

    def _follow(self) -> None:
        if (parent := self._rig_frame()) != self._parent:
            self._parent = parent
            self._static.publish(packed([link(0, parent, self._name, 0j)]))


class _Listener(ABC):
    """It is asked only for links that are fixed, so of each kind of message on `/tf` it decodes only the newest."""

    def __init__(self, node: Node) -> None:
        self._newest: dict[tuple[int, tuple[str, ...]], bytes] = {}
        self.fixed: dict[str, TransformStamped] = {}  # by child
        self._node, self._moving = node, None
        self.listen_to_moving(True)
        node.create_subscription(TFMessage, "/tf_static", self._take_static, latched(100))

    def listen_to_moving(self, wanted: bool) -> None:
        """Each message on `/tf` costs each listener, and a robot sends many."""
        if wanted and not self._moving:
            self._moving = self._node.create_subscription(TFMessage, "/tf", self._keep, 100, raw=True)
            if isinstance(self._node, BaseNode):
                self._node.let_wait(self._moving)
        elif self._moving and not wanted:
            self._node.destroy_subscription(self._moving)
            self._moving = None

    def _take_static(self, message: TFMessage) -> None:
        self.fixed |= {stamped.child_frame_id.lstrip("/"): stamped for stamped in message.transforms}
        self._take(message.transforms, True)

    @abstractmethod
    def _take(self, links: list[TransformStamped], static: bool) -> None: ...

    def _keep(self, data: bytes) -> None:
        self._newest[len(data), _first_frames(data)] = data
        if len(self._newest) > _MOST_KINDS:
            self._catch_up()

    def _catch_up(self) -> None:
        """Without the feet: a buffer never forgets a frame, and a day brings many people."""
        newest, self._newest = self._newest, {}
        for data in newest.values():
            links = deserialize_message(data, TFMessage).transforms
            self._take([stamped for stamped in links if not _FOOT.search(stamped.child_frame_id)], False)


def _first_frames(data: bytes) -> tuple[str, ...]:
    """The names of the first parent and child in a serialised TFMessage."""
    with suppress(ValueError):
        return tuple(wire.unpack(f"I{wire.HEADER}s", data)[0][-2:])
    return ()


class TreeListener(_Listener):
    def __init__(self, node: Node) -> None:
        self._tree = TfTree()
        super().__init__(node)

    def _take(self, links: list[TransformStamped], static: bool) -> None:
        self._tree.add(links, static)

    def root(self, frame: str) -> str:
        self._catch_up()
        return self._tree.root(frame)

    def pose(self, frame: str, within: str) -> Floats | None:
        self._catch_up()
        return self._tree.pose(frame, within)

    def reset(self) -> None:
        """Forget all but the static links, as after a jump in time."""
        self._tree, self._newest = TfTree(), {}
        self._tree.add(self.fixed.values(), static=True)


class Tf2Listener(_Listener):
    def __init__(self, node: Node) -> None:
        self._buffer = tf2_ros.Buffer()
        super().__init__(node)

    def _take(self, links: list[TransformStamped], static: bool) -> None:
        for stamped in links:
            (self._buffer.set_transform_static if static else self._buffer.set_transform)(stamped, "default_authority")

    def root(self, frame: str) -> str:
        self._catch_up()
        links = yaml.load(self._buffer.all_frames_as_yaml(), getattr(yaml, "CBaseLoader", yaml.BaseLoader)) or {}
        while frame in links and float(links[frame]["most_recent_transform"]) == 0:  # which marks a static link
            frame = links.pop(frame)["parent"]
        return frame

    def pose(self, frame: str, within: str) -> Floats | None:
        if frame == within:
            return np.eye(4)
        self._catch_up()
        try:
            return matrix(self._buffer.lookup_transform(within, frame, Time()).transform)
        except tf2_ros.TransformException:
            return None

    def reset(self) -> None:
        self._newest.clear()
        self._buffer.clear()


def listener(node: Node) -> TreeListener | Tf2Listener:
    return Tf2Listener(node) if tf2_ros else TreeListener(node)
