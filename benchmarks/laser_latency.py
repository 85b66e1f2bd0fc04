"""Live latency and memory of the laser rig: four rendered scanners for a minute, all its nodes on one core.

The time runs from just before a scan is published until the feet with its stamp arrive here. Markers are subscribed to.
"""

import os
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import rclpy
from footfall_msgs.msg import FeetArray
from rclpy.executors import SingleThreadedExecutor
from sensor_msgs.msg import LaserScan, PointCloud2
from visualization_msgs.msg import MarkerArray

from footfall.io import messages
from footfall.io.bag import LASER_SCAN, typestore
from footfall.io.scan import seconds
from footfall.sim.laser import Scene
from footfall.sim.motion import EPOCH_S, Motion
from footfall.sim.recording import shuttle
from footfall_ros import transforms

DURATION_S = 62
RIG = Path(__file__).parent.parent / "config" / "laser.yaml"


def measure(scene: Scene) -> tuple[np.ndarray, int]:
    """Latencies in ms, and the number of scans that got no answer."""
    scans = scene.scans(DURATION_S)
    packed = [bytes(typestore().serialize_cdr(messages.laser_scan(scan), LASER_SCAN)) for scan in scans]
    rclpy.init()
    node, executor = rclpy.create_node("benchmark"), SingleThreadedExecutor()
    executor.add_node(node)
    tf = transforms.Broadcaster(node)
    for i, device in enumerate(scene.devices):
        tf.send_static(transforms.link(0, "rig", f"laser_{i}", device.pose.position, device.pose.quaternion))
    drivers = {topic: node.create_publisher(LaserScan, topic, 10) for topic in {scan.topic for scan in scans}}
    sent: list[float] = []
    arrived: list[tuple[float, float]] = []

    def note(feet: FeetArray) -> None:
        arrived.append((seconds(feet.header.stamp), time.perf_counter()))

    node.create_subscription(FeetArray, "feet", note, 100)
    node.create_subscription(MarkerArray, "gait_markers", lambda _: None, 1, raw=True)
    node.create_subscription(PointCloud2, "foreground", lambda _: None, 1, raw=True)
    while min(driver.get_subscription_count() for driver in drivers.values()) < 2:
        time.sleep(0.1)
    began = time.perf_counter() + 1
    for scan, data in zip(scans, packed, strict=True):
        while (wait_s := began + scan.stamp_s - EPOCH_S - time.perf_counter()) > 0:
            executor.spin_once(timeout_sec=wait_s)
        sent.append(time.perf_counter())
        drivers[scan.topic].publish(data)
    rclpy.shutdown()

    # Each scan is answered once. An overtaken one is answered with the newer stamp, so the last such answer counts.
    stamps, (answered, moments) = np.array([scan.stamp_s for scan in scans]), np.array(arrived).T
    first, last = np.searchsorted(stamps, [EPOCH_S + 1, EPOCH_S + DURATION_S - 1])
    own = answered[np.searchsorted(answered, stamps[first:last] - 1e-6)]
    latencies = moments[np.searchsorted(answered, own, side="right") - 1] - sent[first:last]
    return 1000 * latencies, len(own) - np.count_nonzero((answered >= own[0]) & (answered <= own[-1]))


def peak_memory_mb(parent: int) -> dict[str, float]:
    """Each node's peak, and what all of them hold now, with shared pages counted once."""
    peaks, together = {}, 0.0
    for child in Path(f"/proc/{parent}/task/{parent}/children").read_text().split():
        status = dict(line.split(":", 1) for line in Path(f"/proc/{child}/status").read_text().splitlines())
        name = Path(Path(f"/proc/{child}/cmdline").read_text().split("\0")[1]).name
        peaks[name] = int(status["VmHWM"].split()[0]) / 1024
        rollup = Path(f"/proc/{child}/smaps_rollup").read_text()
        together += int(rollup.split("Pss:")[1].split()[0]) / 1024
    return peaks | {"together": together}


def main() -> None:
    os.environ.update(ROS_AUTOMATIC_DISCOVERY_RANGE="LOCALHOST", ROS_DOMAIN_ID="88")
    cores = sorted(os.sched_getaffinity(0))
    with tempfile.TemporaryDirectory() as out:
        os.sched_setaffinity(0, cores[:1])
        command = [sys.executable, "-m", "footfall", "run", RIG, "--record", "--out", out, "--log-level", "error"]
        graph = subprocess.Popen(command, stdout=subprocess.DEVNULL)
        os.sched_setaffinity(0, cores[-1:])
        try:
            latencies, lost = measure(Scene([Motion.along(shuttle(1.2, 9))]))
            memory = peak_memory_mb(graph.pid)
        finally:
            graph.send_signal(signal.SIGINT)
            graph.wait()
    median, worst = np.percentile(latencies, [50, 99], method="higher")
    print(f"{len(latencies)} scans, {lost} lost: median {median:.1f} ms, 99th percentile {worst:.1f} ms")
    print("Peak memory: " + ", ".join(f"{name} {mb:.0f} MB" for name, mb in memory.items()))


if __name__ == "__main__":
    main()
