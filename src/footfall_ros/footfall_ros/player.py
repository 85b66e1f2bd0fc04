"""`footfall replay`: publishes a ROS 1 or ROS 2 bag with /clock."""

import os
import sys
import time
from collections.abc import Collection
from pathlib import Path
from typing import Any

import rclpy
from rclpy.duration import Duration
from rclpy.exceptions import NameValidationException
from rclpy.node import Node
from rclpy.qos import QoSProfile
from rclpy.signals import SignalHandlerOptions
from rosgraph_msgs.msg import Clock

from footfall.errors import BagError, FootfallError
from footfall.io.bag import Bag
from footfall.io.topics import CLOUD, COMPRESSED, IMAGE, LASER_SCAN, MULTI_ECHO, TF_MESSAGE
from footfall_ros.base import header, latched
from footfall_ros.interrupt import Interrupt
from footfall_ros.locality import discovery_environment
from footfall_ros.sensors.topics import message_class
from footfall_ros.shared_memory import note_own_files, sweep

_SENSORS = (LASER_SCAN, MULTI_ECHO, IMAGE, COMPRESSED, CLOUD)
_SCAN_QUEUE, _QUEUE = 1000, 30  # scans are small
_TICK_S = 0.025  # of /clock
_DISCOVERY_S = 1.0
_STRAGGLERS_S = 3.0  # for the other sensors' subscribers, which need not come at all
_PATIENCE_S = 60.0


def play(
    bag: Path, rate: float, loop: bool, namespace: str, wait_for: int, nodes: Collection[str], network: bool
) -> None:
    environment, notices = discovery_environment(network)
    os.environ.update(environment)
    for notice in () if nodes else notices:  # a rig that plays its bag has said them
        print(notice, file=sys.stderr)
    interrupted = Interrupt()
    with Bag(bag) as recording:
        sweep()
        rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
        try:
            player = _Player(recording, namespace, interrupted)
            note_own_files()
            player.wait(wait_for, nodes)
            player.play(rate)
            while loop and not interrupted:
                player.play(rate)
            player.flush()
        except NameValidationException as error:
            raise FootfallError(str(error)) from None
        finally:
            rclpy.try_shutdown()


class _Player:
    def __init__(self, bag: Bag, namespace: str, interrupted: Interrupt) -> None:
        self._node = Node("player", namespace=namespace)
        self._bag, self._interrupted = bag, interrupted
        self._clock = self._node.create_publisher(Clock, "/clock", 10)
        self._publishers: dict[str, Any] = {}
        for warning in bag.warnings:
            self._node.get_logger().warning(warning)
        for topic, about in bag.topics.items():
            if topic == "/clock":
                continue
            depth = _SCAN_QUEUE if about.type in (LASER_SCAN, MULTI_ECHO) else _QUEUE
            qos = latched(100) if topic.endswith("tf_static") else QoSProfile(depth=depth)
            try:
                name = topic if about.type == TF_MESSAGE else topic[1:]
                self._publishers[topic] = self._node.create_publisher(message_class(about.type), name, qos)
            except (ImportError, AttributeError, NameValidationException):
                self._node.get_logger().warning(
                    f"{topic} ({about.type}) is skipped: its type or its name is unknown here."
                )
        if not self._publishers:
            raise BagError(f"{bag.path} has nothing that can be published here.")

    def wait(self, subscribers: int, nodes: Collection[str]) -> None:
        sensors = [
            publisher for topic, publisher in self._publishers.items() if self._bag.topics[topic].type in _SENSORS
        ]
        deadline = time.monotonic() + _PATIENCE_S
        while not self._interrupted and max((p.get_subscription_count() for p in sensors), default=0) < subscribers:
            if time.monotonic() > deadline:
                raise FootfallError(
                    f"No sensor topic got {subscribers} subscribers in {_PATIENCE_S:.0f} s. Do the topics match?"
                )
            time.sleep(0.05)
        wanted = {(name, self._node.get_namespace()) for name in nodes}
        while not self._interrupted and time.monotonic() < deadline:
            if wanted <= set(self._node.get_node_names_and_namespaces()):
                break
            time.sleep(0.05)
        deadline = time.monotonic() + _STRAGGLERS_S
        while not self._interrupted and time.monotonic() < deadline:
            clocked = self._clock.get_subscription_count() >= len(nodes)  # an insole's player starts with the clock
            if clocked and all(publisher.get_subscription_count() >= subscribers for publisher in sensors):
                break
            time.sleep(0.05)
        time.sleep(_DISCOVERY_S)

    def play(self, rate: float) -> None:
        began, first_s, ticked = time.monotonic(), None, -_TICK_S
        for record in self._bag.records(self._publishers):
            first_s = record.time_s if first_s is None else first_s
            due = (record.time_s - first_s) / rate
            while not self._interrupted:
                elapsed = time.monotonic() - began
                if elapsed >= ticked + _TICK_S:
                    ticked = elapsed
                    self._clock.publish(Clock(clock=header(first_s + min(elapsed, due) * rate, "").stamp))
                if elapsed >= due:
                    break
                time.sleep(min(due, ticked + _TICK_S) - elapsed)
            if self._interrupted:
                return
            try:
                self._publishers[record.topic].publish(record.cdr())
            except BagError as error:
                self._node.get_logger().warning(f"{record.topic}: {error}", throttle_duration_sec=5)

    def flush(self) -> None:
        for publisher in self._publishers.values():
            publisher.wait_for_all_acked(Duration(seconds=2))
        self._node.destroy_node()
