"""The node graph of a rig, as both the launch files and `footfall run` start it."""

import os
import re
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ament_index_python.packages import get_package_share_directory

from footfall.analysis import kinds_of_rig
from footfall.errors import FootfallError
from footfall.insole.opengo import read_opengo
from footfall.io.bag import FOOT_SHAPES, Bag
from footfall.laser.survey import find_installation
from footfall.rig import Rig
from footfall.rollator.survey import depth_topic

PACKAGE = "footfall_ros"
_TRACKERS = {"laser": ["laser_tracker"], "rollator": ["foot_tracker", "ego_motion"]}
_PROFILE = "FASTRTPS_DEFAULT_PROFILES_FILE"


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
    insole: Path | None = None
    rig: str = ""  # the kind, where there is no rig file to say it


@dataclass(frozen=True)
class Graph:
    kind: str
    nodes: dict[str, dict[str, Any]]  # the parameters of each executable
    player: list[str]  # the command that plays the bag, if there is one
    frame: str  # the fixed frame, for RViz
    environment: dict[str, str]  # for every process

    @classmethod
    def of(cls, options: Options) -> "Graph":
        """Reads the rig file and the bag, so that a fault in them stops everything before it starts."""
        rig = Rig.load(options.rig_file) if options.rig_file else Rig()
        if options.params_file and not options.params_file.is_file():
            raise FootfallError(f"The parameter file {options.params_file} does not exist.")
        if not re.fullmatch(r"/?([A-Za-z_]\w*(/[A-Za-z_]\w*)*)?", options.namespace, re.ASCII):
            raise FootfallError(f"'{options.namespace}' is no ROS namespace. Use letters, digits and '_', as in lab_1.")
        kind, frame, player = options.rig or rig.general.rig or "laser", rig.general.frame or "rig", []
        if options.bag:
            with Bag(options.bag) as bag:
                kind = kinds_of_rig(bag, rig)[0]
                if kind == "laser":
                    frame = find_installation(bag, rig.scanners, rig.general.frame).frame
                elif bag.topics[depth_topic(bag, rig.rollator)].type == FOOT_SHAPES:
                    raise FootfallError(f"{options.bag} holds a trial's feet, not depth. Use `footfall analyze` on it.")
            player = [sys.executable, "-m", "footfall", "replay", str(options.bag), f"--rate={options.rate}"]
            # The recorder takes a laser's scans too, but not a camera's frames.
            player += [f"--namespace={options.namespace}", f"--wait-for={2 if kind == 'laser' else 1}"]
        if rig.general.rig not in ("", kind):
            raise FootfallError(f"{options.rig_file} is for a {rig.general.rig} rig, not a {kind}.")
        shared = {
            "rig_file": str(options.rig_file.resolve()) if options.rig_file else "",
            "use_sim_time": options.use_sim_time or bool(options.bag),
        }
        nodes = dict.fromkeys((*_TRACKERS[kind], "gait"), shared)
        nodes["recorder"] = shared | {
            "rig": kind,
            "out": str(options.out.resolve()),
            "record": options.record or bool(options.bag),
        }
        if options.insole:
            read_opengo(options.insole)
            nodes["insole_player"] = shared | {"file": str(options.insole.resolve())}
        environment = {"OPENBLAS_NUM_THREADS": "1"}  # the matrices are tiny, and idle threads spin
        if kind == "rollator":
            frame = f"{options.namespace.strip('/')}/".lstrip("/") + rig.of_kind(kind).general.frame
            environment[_PROFILE] = os.environ.get(_PROFILE) or share("config", "fastdds_images.xml")
        return cls(kind, nodes, player, frame, environment)


def share(*parts: str) -> str:
    return str(Path(get_package_share_directory("footfall_bringup"), *parts))
