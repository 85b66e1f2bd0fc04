"""What the nodes of a scanner on a walker cost, all on one core and recording a trial, and how soon they answer.

A rendered walk with odometry at 50 Hz, on its topic and in TF. The time runs from just before a scan is published until
its `user` arrives here.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
from footfall_msgs.msg import User

from footfall.sim.motion import Motion
from footfall.sim.rigs.walker_lidar import CONDITIONS, FAST, HOBBY, PushedScanner
from footfall.sim.route import Gait
from footfall.sim.walker import corridor
from harness import core_share, live
from playback import Playback

PASS_S = 8


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=int, default=60)
    parser.add_argument("--conditions", nargs="+", default=[], choices=CONDITIONS)
    arguments = parser.parse_args()
    duration_s, conditions = arguments.seconds, tuple(arguments.conditions)
    walk = Motion.along(corridor(Gait.at_speed(0.8), duration_s // PASS_S + 2)).between(0, duration_s)
    for device in HOBBY, FAST:
        with tempfile.TemporaryDirectory() as scratch:
            bag = PushedScanner(walk, device, conditions=conditions).write(Path(scratch, "bag"))
            with live("walker_lidar.yaml") as graph, Playback(user=User) as playback:
                playback.connect(bag)
                with core_share(graph):
                    playback.play(bag)
                came_s = [came_s for came_s, _, user in playback.heard("user") if user.state != User.UNSURE]
                sent_s = np.array(playback.sent_s)
        waits_ms = 1000 * (came_s - sent_s[-len(came_s) :])[int(device.rate_hz) :]
        median, worst = np.percentile(waits_ms, [50, 99])
        answered = f"{len(came_s)} of {len(sent_s)} scans at {device.rate_hz:.0f} Hz answered"
        print(f"{answered}: median {median:.1f} ms, 99th percentile {worst:.1f} ms", flush=True)


if __name__ == "__main__":
    main()
