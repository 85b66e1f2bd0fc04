"""The node graph of a rig, as both the launch files and `footfall run` start it."""

import math
import os
import re
import sys
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ament_index_python.packages import PackageNotFoundError, get_package_share_directory

from footfall.errors import FootfallError
from footfall.pipeline.journal import count_results
from footfall.rigs.config import RigConfig
from footfall.rigs.interface import Rig
from footfall.rigs.registry import DEFAULT, RIGS, rigs_for
from footfall.rigs.rig_file import OPTIONS, read_rig_file, with_options
from footfall.sensors.insole.opengo import read_opengo
from footfall.sensors.recording import Recording
from footfall_ros.locality import discovery_environment

PACKAGE = "footfall_ros"
VIEW_FRAME = "footfall_view"  # RViz must be given its fixed frame before TF has named the rig's
_NAME = r"/?([A-Za-z_]\w*(/[A-Za-z_]\w*)*)?"
_DRIVER_SETTINGS = ("driver", "serial_port", "serial_baud", "ip_address", "ip_port")
_FLAGS = ("use_sim_time", "record", "rviz", "driver", "overwrite", "upside_down", "network")
_PATHS = ("rig_file", "params_file", "out", "bag", "insole", "subject")
_POSITIVE_NUMBERS = ("rate", "radius")
_TRUTHS = dict.fromkeys(("true", "yes", "on", "1"), True) | dict.fromkeys(("false", "no", "off", "0"), False)
_OLD_PROFILE, _NEW_PROFILE = "FASTRTPS_DEFAULT_PROFILES_FILE", "FASTDDS_DEFAULT_PROFILES_FILE"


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
    test: str | None = None
    subject: Path | None = None
    radius: float | None = None  # of the cylinder, to calibrate in place of measuring; `out` is then the rig file
    upside_down: bool = False
    overwrite: bool = False
    network: bool = False


@dataclass(frozen=True)
class Process:
    executable: str
    parameters: dict[str, Any]
    package: str = PACKAGE
    remappings: dict[str, str] = field(default_factory=dict)
    takes_images: bool = False
    guests: tuple[str, ...] = ()  # other nodes that run in it, with the same parameters

    @property
    def environment(self) -> dict[str, str]:
        """On top of the graph's. Only images are worth shared memory, which a killed listener can break."""
        return {} if self.takes_images else _profile("udp")


@dataclass(frozen=True)
class Graph:
    view: str  # the RViz configuration
    nodes: dict[str, Process]  # by the name of each one's own node
    player: list[str]  # the command that plays the bag, if there is one
    frame: str  # the fixed frame, for RViz
    environment: dict[str, str]  # for every process
    notices: list[str]  # to be shown before it starts

    @classmethod
    def of(cls, options: Options) -> "Graph":
        """Reads the rig file and the bag, so that a fault in them stops everything before it starts."""
        config = read_rig_file(options.rig_file)
        if options.params_file and not options.params_file.is_file():
            raise FootfallError(f"The parameter file {options.params_file} does not exist.")
        if not re.fullmatch(_NAME, options.namespace, re.ASCII):
            raise FootfallError(f"'{options.namespace}' is no ROS namespace. Use letters, digits and '_', as in lab_1.")
        rig = RIGS[options.rig or config.rig or DEFAULT.name]
        frame = rig.configured(config).frame
        if options.bag:
            rig, frame = _rig_of_bag(options.bag, config)
        if not rig.nodes:
            raise FootfallError(f"A {rig.name} rig does not run live. Use `footfall analyze` on its files.")
        if config.rig not in ("", rig.name):
            raise FootfallError(f"{options.rig_file} is for a {config.rig} rig, not a {rig.name}.")
        given = {"test": options.test, "subject": options.subject and str(options.subject.resolve())}
        rig.check(with_options(config, **given))

        simulated, has_cameras = options.use_sim_time or bool(options.bag), rig.sensors != "scanners"
        shared = {"rig_file": str(options.rig_file.resolve()) if options.rig_file else "", "use_sim_time": simulated}
        shared |= {".".join(OPTIONS[option]): value for option, value in given.items() if value}
        wanted = _measuring(rig, options) if options.radius is None else _calibrating(options.radius, options)
        nodes = {
            name: Process(
                name,
                shared | parameters,
                takes_images=has_cameras and name == rig.nodes[0],
                guests=tuple(guest for guest, host in rig.hosted if host == name),
            )
            for name, parameters in wanted.items()
            if name not in dict(rig.hosted)
        }
        player = []
        if options.bag:
            player = [sys.executable, "-m", "footfall", "replay", str(options.bag), f"--rate={options.rate}"]
            # The recorder takes scans too, but not a camera's frames.
            player += [f"--namespace={options.namespace}", f"--wait-for={1 if has_cameras else 2}"]
            player += [f"--node={name}" for name in wanted]
            player += ["--network"] if options.network else []
        if not simulated:
            nodes |= _drivers(config, options.namespace)
        environment, notices = discovery_environment(options.network)
        environment["OPENBLAS_NUM_THREADS"] = "1"  # the matrices are tiny, and idle threads spin
        if has_cameras:
            environment |= _profile("images")
        frame = _prefix(options.namespace) + (frame if rig.publishes_frame else VIEW_FRAME)
        return cls(rig.name if options.radius is None else "calibrate", nodes, player, frame, environment, notices)


def launch_arguments(own: dict[str, tuple[str | None, str]]) -> dict[str, tuple[str | None, str]]:
    """A launch file's `own` with the shared ones: of each, the default (None if it is required) and the description."""
    measuring = {
        "out": ("trials", "Where recorded trials are saved"),
        "insole": ("", "Also play this Moticon OpenGo export"),
        "test": ("", "The clinical test that is walked, in place of the rig file's"),
    }
    return {
        **own,
        "namespace": ("", "The ROS namespace of all nodes"),
        "params_file": ("", "ROS parameters that override the rig file's settings"),
        "log_level": ("info", "debug, info, warn or error"),
        **({} if "radius" in own else measuring),
        "network": ("false", "Let other machines reach the rig's topics, or send them"),
        "rviz": ("true", "Start RViz"),
    }


def launch_value(name: str, text: str) -> Any:
    """A launch argument, as `Options` takes it."""
    if name in _FLAGS:
        if (word := text.strip().lower()) not in _TRUTHS:
            raise FootfallError(f"{name} is '{text}' but must be one of {', '.join(_TRUTHS)}.")
        return _TRUTHS[word]
    if name in _POSITIVE_NUMBERS:
        with suppress(ValueError):
            if 0 < float(text) < math.inf:
                return float(text)
        raise FootfallError(f"{name} is '{text}' but must be a number above 0, such as 0.5.")
    return Path(text).expanduser() if name in _PATHS else text


def _rig_of_bag(bag: Path, config: RigConfig) -> tuple[Rig, str]:
    """And its fixed frame."""
    with Recording(bag) as recording:
        if not recording.is_bag:
            raise FootfallError(f"{bag} is not a ROS bag. Use `footfall analyze` on it.")
        rig = rigs_for(recording, config)[0]
        setup = rig.set_up(recording, config)
    if setup.from_journal:
        raise FootfallError(f"{bag} holds what a trial's nodes found, and no frames. Use `footfall analyze` on it.")
    return rig, setup.config.frame


def _measuring(rig: Rig, options: Options) -> dict[str, dict[str, Any]]:
    saving = {"out": str(options.out.resolve()), "record": options.record or bool(options.bag)}
    saving["results_before"] = count_results(options.out)  # a node that is started again could not tell
    if "recorder" not in rig.nodes:  # one node finds the walks and saves them
        return dict.fromkeys(rig.nodes, saving)
    nodes: dict[str, dict[str, Any]] = {name: {} for name in rig.nodes}
    nodes["recorder"] = {"rig": rig.name} | saving
    if options.insole:
        read_opengo(options.insole)
        nodes["insole_player"] = {"file": str(options.insole.resolve())}
    return nodes


def _calibrating(radius_m: float, options: Options) -> dict[str, dict[str, Any]]:
    flags = {"overwrite": options.overwrite, "upside_down": options.upside_down}
    return {"calibrator": {"radius": radius_m, "out": str(options.out.resolve()), **flags}}


def _drivers(config: RigConfig, namespace: str) -> dict[str, Process]:
    drivers = {}
    for scanner in config.scanners:
        if scanner.driver != "none":
            if not re.fullmatch(_NAME, scanner.topic, re.ASCII):
                raise FootfallError(f"'{scanner.topic}' in the rig file is no valid ROS topic.")
            name = scanner.topic.strip("/").replace("/", "_")
            parameters = {key: getattr(scanner, key) for key in _DRIVER_SETTINGS}
            parameters["frame_id"] = _prefix(namespace) + name
            drivers[f"{name}_driver"] = Process("scanner", parameters, "footfall_drivers", {"scan": scanner.topic})
    return drivers


def _prefix(namespace: str) -> str:
    """For frames of our own: TF is shared between namespaces."""
    return f"{namespace.strip('/')}/".lstrip("/")


def _profile(name: str) -> dict[str, str]:
    """The environment for one of our Fast DDS profiles, unless the user has chosen one."""
    try:
        manifest = Path(get_package_share_directory("rmw_fastrtps_cpp"), "package.xml").read_text(encoding="utf-8")
    except PackageNotFoundError:  # another middleware
        return {}
    # Up to Jazzy only the old variable is read. From Kilted on the old one gets a warning.
    variable = _OLD_PROFILE if re.search(r"<version>[0-8]\.", manifest) else _NEW_PROFILE
    chosen = os.environ.get(variable) or os.environ.get(_OLD_PROFILE)
    return {} if chosen else {variable: share("config", f"fastdds_{name}.xml")}


def share(*parts: str) -> str:
    return str(Path(get_package_share_directory("footfall_bringup"), *parts))
