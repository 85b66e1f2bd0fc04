"""Runs a process's nodes.

rclpy's executor builds a new wait set of all that a node has, twice for each message, which costs more than tracking a
scan does. So we wait and take messages ourselves, with the same calls as `rclpy.wait_for_message`, and leave only
services and timers to the executor. No other module uses these calls.
"""

import gc
import math
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from importlib import import_module
from itertools import takewhile
from typing import Any

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.signals import SignalHandlerOptions

from footfall.errors import FootfallError
from footfall_ros.base import BaseNode
from footfall_ros.interrupt import Interrupt
from footfall_ros.scheduling import give_way
from footfall_ros.shared_memory import note_own_files, sweep

_LONGEST_WAIT_S = 0.1  # for a message that wakes nobody, and for an interrupt
_LONGEST_BUSY_S = 0.05  # after this, other work is done although messages are waiting
_EVENTS_EVERY_S = 1.0  # the executor also warns of a publisher whose QoS does not fit
_DRAINING_S = 0.5  # for the nodes before these, which end at the same time


class Loop:
    def __init__(self, nodes: Sequence[BaseNode]) -> None:
        self._nodes, self._executor = nodes, SingleThreadedExecutor(context=nodes[0].context)
        self._wait_set: Any = None
        self._sizes = 0, 0, 0
        self._executed_s = self._idle_s = time.monotonic()
        for node in nodes:
            self._executor.add_node(node)

    def turn(self) -> None:
        """Takes what has been let wait, then one message of each other topic, and then catches up on other work."""
        prompt, waiting = self._subscriptions()
        ready, called = self._wait(prompt, free_s := self._free_s())
        if free_s:
            self._idle_s = time.monotonic()
        _deliver((each, each.qos_profile.depth) for each in waiting)
        greedy = [each for node in self._nodes if node.takes_backlog for each in node.subscriptions]
        _deliver((each, each.qos_profile.depth if each in greedy else 1) for each in ready)
        now_s = time.monotonic()
        if called or now_s > self._executed_s + _EVENTS_EVERY_S:
            self._executed_s = now_s
            self._executor.spin_once(timeout_sec=0)
        passed_on = any(each in node.subscriptions for node in self._nodes[:-1] for each in ready)  # to a later node
        if not passed_on or now_s > self._idle_s + _LONGEST_BUSY_S:
            for node in self._nodes:
                node.catch_up()
            self._idle_s = time.monotonic()

    def _free_s(self) -> float:
        """For how long it may sleep."""
        now_s, wake_s = time.monotonic(), math.inf
        for node in self._nodes:
            if node.postponed:
                return 0.0
            for chore in node.chores:
                wake_s = min(wake_s, chore.due_s + chore.slack_s if chore.due_s > now_s else now_s)
        return min(wake_s - now_s, _LONGEST_WAIT_S)

    def drain(self) -> None:
        """Takes what is still queued, however far behind it is. Sensors may go on sending, so it takes no more."""
        for node in self._nodes:
            node.chores.clear()
            for timer in node.timers:
                timer.cancel()
        deadline = time.monotonic() + _DRAINING_S
        while time.monotonic() < deadline:
            self.turn()
        for node in self._nodes:
            _deliver((each, each.qos_profile.depth) for each in node.subscriptions)
            node.catch_up()

    def _subscriptions(self) -> tuple[list[Any], list[Any]]:
        prompt: list[Any] = []
        waiting: list[Any] = []
        for node in self._nodes:
            for each in node.subscriptions:
                (waiting if each in node.waiting or each.topic == "/clock" else prompt).append(each)
        return prompt, waiting

    def _wait(self, subscriptions: list[Any], timeout_s: float) -> tuple[list[Any], bool]:
        """Returns those that have a message, and whether a service or a timer wants the executor."""
        timers = [timer for node in self._nodes for timer in node.timers]
        services = [service for node in self._nodes for service in node.services]
        if (sizes := (len(subscriptions), len(timers), len(services))) != self._sizes:
            context, self._sizes = self._nodes[0].context.handle, sizes
            self._wait_set = rclpy_implementation.WaitSet(sizes[0], 0, sizes[1], 0, sizes[2], 0, context)
        wait_set = self._wait_set
        wait_set.clear_entities()
        places = [wait_set.add_subscription(each.handle) for each in subscriptions]
        for timer in timers:
            wait_set.add_timer(timer.handle)
        for service in services:
            wait_set.add_service(service.handle)
        wait_set.wait(round(timeout_s * 1e9))
        ready = [each for each, at in zip(subscriptions, places, strict=True) if wait_set.is_ready("subscription", at)]
        return ready, bool(wait_set.get_ready_entities("service") or wait_set.get_ready_entities("timer"))


def _deliver(subscriptions: Iterable[tuple[Any, int]]) -> None:
    """Up to so many messages of each, in the order in which they came."""
    messages = []
    for subscription, most in subscriptions:
        for _ in range(most):
            if not (taken := subscription.handle.take_message(subscription.msg_type, subscription.raw)):
                break
            messages.append((taken[1]["received_timestamp"], subscription.callback, taken[0]))
    for _, callback, message in sorted(messages, key=lambda each: each[0]):
        callback(message)


def spin(create: Callable[[], BaseNode]) -> None:
    """Runs a node until it is interrupted, and with it those that the command line names before its options."""
    interrupted = Interrupt()
    sweep()
    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    try:
        guests = takewhile(str.isidentifier, sys.argv[1:])
        nodes = [create(), *(import_module(f"footfall_ros.nodes.{name}").NODE() for name in guests)]
        note_own_files()
        gc.freeze()  # a full collection over all that was imported would hold up a frame
        give_way(nodes)
        loop = Loop(nodes)
        while not interrupted:
            loop.turn()
        loop.drain()
        for node in nodes:
            node.close()
            node.deliver_reports()
            node.destroy_node()
    except FootfallError as error:
        print(error, file=sys.stderr)
        sys.exit(error.exit_status)
    finally:
        rclpy.try_shutdown()
