"""Each scanner node's share of a core and the error of its stamps, before an emulated scanner on a pseudo-terminal."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import rclpy
from ament_index_python.packages import get_package_prefix
from sensor_msgs.msg import LaserScan

from footfall.io.stamps import seconds

sys.path.append(str(Path(__file__).parent.parent / "tests"))
import emulators

SECONDS = 20


class FastScip(emulators.Scip):
    """A UTM-30LX at its full 40 scans a second."""

    RPM = 2400


def cpu_s(pid: int) -> float:
    user, system = Path(f"/proc/{pid}/stat").read_text().split()[13:15]
    return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")


def measure(model: emulators.Lzr, port: Path) -> str:
    node, scans = rclpy.create_node("listener"), []
    node.create_subscription(LaserScan, "scan", scans.append, 100)
    # Each range tells its sweep's time, at a metre a second.
    emulator = emulators.Emulator(model, lambda time_s: np.full(model.device.beams, 1 + time_s % 10), port)
    began_s = time.time() - time.monotonic() + emulator.began_s
    program = Path(get_package_prefix("footfall_drivers"), "lib", "footfall_drivers", "scanner")
    parameters = "-p", f"driver:={model.driver}", "-p", f"serial_port:={port}", "-p", "publish_intensity:=true"
    driver = subprocess.Popen([program, "--ros-args", *parameters])
    try:
        while len(scans) < 30:
            rclpy.spin_once(node, timeout_sec=0.1)
        scans.clear()
        before_s, until_s = cpu_s(driver.pid), time.monotonic() + SECONDS
        while time.monotonic() < until_s:
            rclpy.spin_once(node, timeout_sec=0.1)
        share = (cpu_s(driver.pid) - before_s) / SECONDS
    finally:
        driver.terminate()
        driver.wait()
        emulator.close()
        node.destroy_node()
    late_ms = [1000 * ((seconds(s.header.stamp) - began_s - np.nanmedian(s.ranges) + 6) % 10 - 5) for s in scans]
    return (
        f"{model.driver:5}{len(scans) / SECONDS:3.0f} scans a second, {100 * share:.1f} % of a core, "
        f"stamps off by {np.mean(late_ms):+.1f} ± {np.std(late_ms):.1f} ms"
    )


def main() -> None:
    os.environ.update(ROS_AUTOMATIC_DISCOVERY_RANGE="LOCALHOST", ROS_DOMAIN_ID="88")
    rclpy.init()
    with tempfile.TemporaryDirectory() as scratch:
        for model in emulators.Lzr(), emulators.Ld06(), FastScip():
            print(measure(model, Path(scratch, model.driver)))


if __name__ == "__main__":
    main()
