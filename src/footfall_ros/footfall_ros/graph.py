"""The node graph of a rig, as both the launch files and `footfall run` start it."""

import re
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from footfall.errors import FootfallError
from footfall.io.bag import Bag
from footfall.laser.survey import find_installation
from footfall.rig import Rig

PACKAGE = "footfall_ros"


@dataclass(frozen=True)
class Options:
    rig_file: Path | None = None
    namespace: str = ""
    use_sim_time: bool = False
    params_file: Path | None = None
    log_level: str = "info"
    out: Path = Path("trials")
    record: bool = False
    bag: Path | None = None
    rate: float = 1.0


@dataclass(frozen=True)
class Graph:
    nodes: dict[str, dict[str, Any]]  # the parameters of each executable
    player: list[str]  # the command that plays the bag, if there is one
    frame: str  # the fixed frame, for RViz

    @classmethod
    def of(cls, options: Options) -> "Graph":
        """Reads the rig file and the bag, so that a fault in them stops everything before it starts."""
        rig = Rig.load(options.rig_file) if options.rig_file else Rig()
        if options.params_file and not options.params_file.is_file():
            raise FootfallError(f"The parameter file {options.params_file} does not exist.")
        if not re.fullmatch(r"/?([A-Za-z_]\w*(/[A-Za-z_]\w*)*)?", options.namespace, re.ASCII):
            raise FootfallError(f"'{options.namespace}' is no ROS namespace. Use letters, digits and '_', as in lab_1.")
        frame, player = rig.general.frame or "rig", []
        if options.bag:
            with Bag(options.bag) as bag:
                frame = find_installation(bag, rig.scanners, rig.general.frame).frame
            player = [sys.executable, "-m", "footfall", "replay", str(options.bag), f"--rate={options.rate}"]
            player += [f"--namespace={options.namespace}", "--wait-for=2"]  # the tracker and the recorder
        shared = {
            "rig_file": str(options.rig_file.resolve()) if options.rig_file else "",
            "use_sim_time": options.use_sim_time or bool(options.bag),
        }
        recorder = {"out": str(options.out.resolve()), "record": options.record or bool(options.bag)}
        return cls({"laser_tracker": shared, "gait": shared, "recorder": shared | recorder}, player, frame)
