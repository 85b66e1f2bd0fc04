"""What the rollator's nodes cost, all on one core and recording a trial, and how soon they answer.

Rendered 640 x 480 frames at 30 Hz, with CameraInfo and odometry. The time runs from just before a frame is published
until the feet on the walkway arrive here, through two nodes.
"""

import argparse
import os
import tempfile
from pathlib import Path

import numpy as np
from footfall_msgs.msg import FeetArray

from footfall.sim.motion import Motion
from footfall.sim.rigs.rollator import CONDITIONS, Rollator
from footfall.sim.route import Gait
from footfall.sim.walker import corridor
from harness import CONFIG, core_share, live
from playback import Playback

PASS_S = 8
STARTING_FRAMES = 30  # in which the floor and the walker's own parts are first found


def measure(bag: Path) -> None:
    with live("rollator.yaml") as graph:
        os.environ["FASTRTPS_DEFAULT_PROFILES_FILE"] = str(CONFIG / "fastdds_images.xml")  # as a camera's driver has
        with Playback(feet=FeetArray) as playback:
            playback.connect(bag)
            with core_share(graph):
                playback.play(bag)
            heard, sent_s = playback.heard("feet"), np.array(playback.sent_s)
    came_s, stamps_s = np.array([each[:2] for each in heard]).T
    own = np.searchsorted(sent_s, stamps_s)  # a frame is sent a little after its stamp, and before the next one
    median, worst = np.percentile(1000 * (came_s - sent_s[own])[STARTING_FRAMES:], [50, 99])
    print(f"{len(heard)} of {len(sent_s)} frames answered: median {median:.1f} ms, 99th percentile {worst:.1f} ms")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=int, default=60)
    parser.add_argument("--conditions", nargs="+", default=[], choices=CONDITIONS)
    parser.add_argument("--no-odometry", action="store_true")
    arguments = parser.parse_args()
    duration_s, scale = arguments.seconds, None if arguments.no_odometry else Rollator.odometry_scale
    walk = Motion.along(corridor(Gait.at_speed(0.8), duration_s // PASS_S + 2)).between(0, duration_s)
    with tempfile.TemporaryDirectory() as scratch:
        Rollator(walk, odometry_scale=scale, conditions=tuple(arguments.conditions)).write(bag := Path(scratch, "bag"))
        measure(bag)


if __name__ == "__main__":
    main()
