"""The live topics, for the library to choose from as from a bag's; and subscriptions on which they arrive."""

import math
import time
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Mapping
from functools import partial
from importlib import import_module
from typing import Any

from rclpy.exceptions import InvalidTopicNameException
from rclpy.expand_topic_name import expand_topic_name
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy

from footfall.errors import RigError
from footfall.io.topics import TRIED_MESSAGES, Decoder, Topic, Topics
from footfall_ros.base import BaseNode

LOOK_EVERY_S = 0.2  # publishers come and go
_CONTENT_S = 1.0  # from one look to the next, while messages come on all subscriptions


class LiveTopics(Topics):
    """Those that other nodes have published in the namespace, or beside a topic that the rig file has `named`."""

    def __init__(self, node: BaseNode, named: Iterable[str], depth: int, raw: bool = False) -> None:
        """With `raw`, the callbacks get serialised messages."""
        self.topics = {}
        self.problems: dict[str, str] = {}  # of each topic's newest message
        self._node, self._depth, self._raw = node, depth, raw
        namespace = node.get_namespace().rstrip("/") + "/"
        outside = [name for topic in named if topic and not (name := resolved(node, topic)).startswith(namespace)]
        self._prefixes = namespace, *(name.rsplit("/", 2)[0] + "/" for name in outside)
        self._failures: Counter[str] = Counter()
        self._subscriptions: dict[str, Any] = {}
        self._heard: set[str] = set()
        self._looked_s = -math.inf

    def keep_looking(self, look: Callable[[], None]) -> None:
        """`look` refreshes the topics, chooses among them and subscribes."""

        def look_if_due() -> None:
            content, self._heard = self._heard and self._heard == self._subscriptions.keys(), set()
            if not (content and time.monotonic() < self._looked_s + _CONTENT_S):
                self._looked_s = time.monotonic()
                look()

        self._node.every(LOOK_EVERY_S, look_if_due)

    def refresh(self, *kinds: str) -> None:
        node = self._node
        for topic, offered in node.get_topic_names_and_types():
            if topic not in self.topics and topic.startswith(self._prefixes) and set(offered) & set(kinds):
                publishers = node.get_publishers_info_by_topic(topic)
                others = len(publishers) - sum(ours.topic_name == topic for ours in node.publishers)
                if others > 0 and publishers[0].topic_type in kinds:
                    self.topics[topic] = Topic(publishers[0].topic_type, others)

    def resolve(self, topic: str, among: Collection[str]) -> str | None:
        return name if (name := resolved(self._node, topic)) in among else None

    def problem(self, topic: str, decode: Decoder) -> str:
        """A topic is taken for good until enough of its messages have come."""
        return self.problems[topic] if self._failures[topic] >= TRIED_MESSAGES else ""

    def note(self, topic: str, problem: str = "") -> None:
        """What decoding a message of this topic came to."""
        self.problems[topic], self._failures[topic] = problem, self._failures[topic] + 1 if problem else 0

    def subscribe(self, callbacks: Mapping[str, Callable[[Any], None]], waiting: Collection[str] = ()) -> None:
        """To these alone. Each is as reliable as its publishers: less would lose messages, and more get none.

        The messages of those that are `waiting` wake nobody.
        """
        for topic in self._subscriptions.keys() - callbacks.keys():
            self._node.destroy_subscription(self._subscriptions.pop(topic))
        for topic, callback in callbacks.items():
            offered = {each.qos_profile.reliability for each in self._node.get_publishers_info_by_topic(topic)}
            wanted = ReliabilityPolicy.RELIABLE
            wanted = wanted if offered == {wanted} else ReliabilityPolicy.BEST_EFFORT
            current = self._subscriptions.get(topic)
            if offered and not (current and current.qos_profile.reliability == wanted):
                if current:
                    self._node.destroy_subscription(current)
                kind, qos = message_class(self.topics[topic].type), QoSProfile(depth=self._depth, reliability=wanted)
                take = partial(self._take, topic, callback)
                self._subscriptions[topic] = self._node.create_subscription(kind, topic, take, qos, raw=self._raw)
            if subscription := self._subscriptions.get(topic):
                (self._node.waiting.add if topic in waiting else self._node.waiting.discard)(subscription)

    def _take(self, topic: str, callback: Callable[[Any], None], message: Any) -> None:
        self._heard.add(topic)
        callback(message)


def message_class(kind: str) -> Any:
    package, *_, name = kind.split("/")
    return getattr(import_module(f"{package}.msg"), name)


def resolved(node: Node, topic: str) -> str:
    try:
        return str(node.resolve_topic_name(expand_topic_name(topic, node.get_name(), node.get_namespace())))
    except (InvalidTopicNameException, ValueError, RuntimeError):
        raise RigError(f"'{topic}' in the rig file is no valid ROS topic. Use letters, digits, '_' and '/'.") from None
