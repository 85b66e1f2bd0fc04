"""How often `kill -9` breaks Fast DDS for good, by how the nodes listen: `killed_nodes.py [ROUNDS [PROFILE]]`.

Five bare nodes each send to all at 250 Hz. In each round one to three are killed and started again. The round fails if
they do not all hear each other within a minute.
"""

import multiprocessing
import os
import random
import sys
import time
from multiprocessing.process import BaseProcess
from typing import Any

import rclpy
from std_msgs.msg import UInt8

from footfall_ros.shared_memory import keep_swept
from harness import CONFIG

NODES, PATIENCE_S = 5, 60.0
SPAWN = multiprocessing.get_context("spawn")


def talk(own: int, heard_s: Any) -> None:
    """Notes when it last heard each node."""
    rclpy.init()
    node = rclpy.create_node(f"node_{own}")
    publisher = node.create_publisher(UInt8, "talk", 10)

    def note(message: UInt8) -> None:
        heard_s[own * NODES + message.data] = time.monotonic()

    node.create_subscription(UInt8, "talk", note, 10)
    node.create_timer(0.004, lambda: publisher.publish(UInt8(data=own)))
    rclpy.spin(node)


def failures(rounds: int) -> int:
    chance, heard_s, nodes = random.Random(0), SPAWN.RawArray("d", NODES**2), dict[int, BaseProcess]()

    def kill(numbers: list[int]) -> None:
        for own in numbers:
            node = nodes.pop(own)
            node.kill()
            node.join()

    def recovers() -> bool:
        for own in set(range(NODES)) - nodes.keys():
            nodes[own] = SPAWN.Process(target=talk, args=(own, heard_s))
            nodes[own].start()
        began = time.monotonic()
        while min(heard_s) < max(began + 0.5, time.monotonic() - 0.5):
            if not all(node.is_alive() for node in nodes.values()):
                raise RuntimeError("A node has ended by itself, which says nothing about Fast DDS.")
            if time.monotonic() > began + PATIENCE_S:
                return False
            time.sleep(0.05)
        return True

    failed = 0
    try:
        for _ in range(rounds):
            while not recovers():
                kill(list(nodes))
            kill(chance.sample(range(NODES), chance.choice([1, 1, 2, 3])))
            if not recovers():
                failed += 1
                kill(list(nodes))
    finally:
        kill(list(nodes))
    return failed


if __name__ == "__main__":
    os.environ.update(ROS_AUTOMATIC_DISCOVERY_RANGE="LOCALHOST", ROS_DOMAIN_ID="90")
    keep_swept()
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 300
    for name in sys.argv[2:] or ("fastdds_images.xml", "fastdds_udp.xml"):
        os.environ["FASTRTPS_DEFAULT_PROFILES_FILE"] = str(CONFIG / name)
        print(f"{name}: {failures(count)} of {count} rounds failed", flush=True)
