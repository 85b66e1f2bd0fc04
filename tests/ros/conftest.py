"""Real nodes in their own processes, on real DDS, each test in a domain of its own."""

import itertools
import os
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import pytest
import yaml

from support import ROOT

_DOMAINS = itertools.count(os.getpid())


class Probe:
    """The test's own node, and the processes that it starts."""

    def __init__(self):
        import rclpy
        from rclpy.executors import SingleThreadedExecutor

        from footfall_ros.shared_memory import sweep

        sweep()
        self.domain = 20 + next(_DOMAINS) % 60
        self.context = rclpy.Context()
        rclpy.init(args=[], context=self.context, domain_id=self.domain)
        self.node = rclpy.create_node("probe", context=self.context)
        self.executor = SingleThreadedExecutor(context=self.context)
        self.executor.add_node(self.node)
        self.processes = []

    def start(self, *command):
        environment = os.environ | {"ROS_DOMAIN_ID": str(self.domain)}
        options = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True, "preexec_fn": os.setpgrp}
        self.processes.append(subprocess.Popen([str(part) for part in command], env=environment, **options))
        return self.processes[-1]

    def footfall(self, *arguments):
        return self.start(sys.executable, "-m", "footfall", *arguments)

    @staticmethod
    def node_of(graph, name):
        """The id of one of the processes that this graph has started."""
        children = Path(f"/proc/{graph.pid}/task/{graph.pid}/children").read_text().split()
        return next((int(c) for c in children if f"__node:={name}\0" in Path(f"/proc/{c}/cmdline").read_text()), None)

    def hear(self, text):
        """Waits until a node says this on /diagnostics."""
        from diagnostic_msgs.msg import DiagnosticArray

        arrays = self.collect(DiagnosticArray, "/diagnostics")
        self.until(lambda: any(text in status.message for array in arrays for status in array.status))

    def collect(self, kind, topic, qos=1000):
        messages = []
        self.node.create_subscription(kind, topic, messages.append, qos)
        return messages

    def displays(self, rig, namespace):
        """What each display of the rig's RViz configuration gets."""
        from sensor_msgs.msg import PointCloud2
        from visualization_msgs.msg import MarkerArray

        from footfall_ros.base import latched

        kinds = {kind.__name__: kind for kind in (MarkerArray, PointCloud2)}
        displays = yaml.safe_load((ROOT / "rviz" / f"{rig}.rviz").read_text())["Visualization Manager"]["Displays"]
        return {
            own["Name"]: self.collect(
                kinds[own["Class"].split("/")[1]],
                f"{namespace}/{own['Topic']['Value']}",
                latched(5) if own["Topic"]["Durability Policy"] == "Transient Local" else 5,
            )
            for own in displays
            if "Topic" in own
        }

    def until(self, condition, patience_s=90):
        deadline = time.monotonic() + patience_s
        while not (value := condition()):
            assert time.monotonic() < deadline, "gave up waiting"
            self.executor.spin_once(timeout_sec=0.05)
        return value

    def finish(self, process):
        """Its exit status and output."""
        self.until(lambda: process.poll() is not None)
        return process.returncode, process.stdout.read()

    def call(self, kind, service, **fields):
        client = self.node.create_client(kind, service)
        self.until(client.service_is_ready)
        future = client.call_async(kind.Request(**fields))
        self.until(future.done)
        return future.result()

    def close(self):
        from footfall_ros.shared_memory import sweep

        self.node.destroy_node()  # first, or what the killed leave behind could hang it
        self.context.shutdown()
        for process in self.processes:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
            print(process.stdout.read())
            process.stdout.close()
            process.wait()
        sweep()


@pytest.fixture
def probe():
    probe = Probe()
    yield probe
    probe.close()
