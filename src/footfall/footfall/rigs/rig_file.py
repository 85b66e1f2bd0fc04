"""Reads and writes rig files, and lays the command's options over them."""

import os
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import yaml

from footfall.core import settings
from footfall.core.settings import changed, declared, setting
from footfall.errors import BagError, RigError
from footfall.gait.clinical.settings import ClinicalSettings
from footfall.gait.settings import GaitSettings
from footfall.gait.user.settings import UserSettings
from footfall.io.text import parse_yaml, read_text
from footfall.rigs.config import RigConfig
from footfall.rigs.registry import RIGS
from footfall.sensors.camera.settings import MAX_CAMERAS, CameraSettings
from footfall.sensors.recording import TRIAL_BAG, Recording
from footfall.sensors.scans import room
from footfall.sensors.scans.settings import MAX_SCANNERS, ScannerSettings

FORMAT_VERSION = 1
SECTIONS: dict[str, Any] = {name: rig.settings for name, rig in RIGS.items() if rig.settings}
SECTIONS |= {"gait": GaitSettings, "test": ClinicalSettings, "user": UserSettings}
OPTIONS = {"person": ("gait", "person"), "belt_speed": ("gait", "belt_speed_m_s"), "test": ("test", "kind")}
OPTIONS |= {"start": ("test", "start_s"), "end": ("test", "end_s")}
OPTIONS |= {option: (rig.name, name) for rig in RIGS.values() for option, name in rig.options}


@dataclass(frozen=True)
class RigSettings:
    format_version: int = setting(FORMAT_VERSION, "Version of the rig file format", "", (1, 1000))
    rig: str = setting("", "The kind of rig; if left out, told from the other sections or the bag", choices=tuple(RIGS))
    frame: str = setting("", "The fixed frame of the results; for the defaults see [Frames](ros.md#frames)")


def read_rig_file(path: Path | None) -> RigConfig:
    """With no file, all is at its default."""
    return _from_text(read_text(path), path) if path else RigConfig()


def read_own_rig_file(recording: Recording) -> RigConfig | None:
    """The one in the recording's folder, if there is one."""
    path = recording.rig_file
    if (copy := copy_of_lost_rig_file(recording)) is not None:
        return _from_text(copy, path) if copy else None
    return read_rig_file(path) if path.is_file() else None


def copy_of_lost_rig_file(recording: Recording) -> str | None:
    """Where a power cut has cost a live trial its rig file: the copy in its bag, which is empty for older releases."""
    path = recording.rig_file
    if not (recording.is_bag and (path.parent / TRIAL_BAG).is_dir()):
        return None
    text = read_text(path).partition("\0")[0] if path.is_file() else ""  # zeros are what never reached the disk
    copy = ""
    with suppress(BagError):
        copy = recording.bag.rig_text
    # Once the trial has its result, a shorter file is the user's edit.
    is_cut_short = text != copy and copy.startswith(text) and not path.with_name("summary.json").exists()
    return copy if is_cut_short or not text else None


def _from_text(text: str, path: Path) -> RigConfig:
    if not (content := parse_yaml(text, path)):
        raise RigError(f"{path} is empty. A rig file names at least its kind, as in 'rig: laser'.")
    version = str(content.get("format_version", "")) if isinstance(content, dict) else ""
    if version.isdecimal() and int(version[:9]) > FORMAT_VERSION:
        raise RigError(f"{path} has format_version {version}; this Footfall reads up to {FORMAT_VERSION}. Upgrade it.")
    return with_paths(parse(content, str(path)), lambda name: (path.parent / name.expanduser()).absolute())


def parse(content: object, where: str) -> RigConfig:
    values = settings.known_keys(content, [*declared(RigSettings), "scanners", "cameras", *SECTIONS], where)
    scanners = _sensors(values.pop("scanners", None), ScannerSettings, "scanner", MAX_SCANNERS, where)
    cameras = _sensors(values.pop("cameras", None), CameraSettings, "camera", MAX_CAMERAS, where)
    if isinstance(values.get("test"), str):
        values["test"] = {"kind": values["test"]}
    stated = {name: values.pop(name, None) for name in SECTIONS}
    sections = [settings.load(kind, stated[name], f"{where}, {name}") for name, kind in SECTIONS.items()]
    given = frozenset((section, key.strip().lower()) for section, keys in stated.items() for key in keys or ())
    general = settings.load(RigSettings, values, where)
    config = RigConfig(general.rig, general.frame, scanners, cameras, given=given).having(*sections)
    implied = max(RIGS.values(), key=lambda rig: rig.implied_by(config))
    return replace(config, rig=implied.name) if implied.implied_by(config) and not config.rig else config


def with_options(config: RigConfig, **options: object) -> RigConfig:
    """An option that is None was not given. One that implies a rig chooses it among those with the same sensors."""
    for option, value in options.items():
        if value is not None:
            section, name = OPTIONS[option]
            checked = settings.load(SECTIONS[section], {name: value}, f"--{option.replace('_', '-')}")
            try:
                config = config.having(replace(config[SECTIONS[section]], **{name: getattr(checked, name)}))
            except ValueError as error:  # it does not go with another setting
                raise RigError(f"--{option.replace('_', '-')}: {error}.") from None
            config = replace(config, given=config.given | {(section, name)})
            rig = RIGS.get(section)
            if rig and rig.implied_by(config) and RIGS.get(config.rig, rig).sensors == rig.sensors:
                config = replace(config, rig=rig.name)
    return config


def with_own_rig_file(recording: Recording, config: RigConfig) -> RigConfig:
    """A rig file in the recording's folder fills in what `config` leaves open, unless that lists sensors itself."""
    if config.cameras or config.scanners or not (stored := read_own_rig_file(recording)):
        return config
    sections = []
    for section, kind in SECTIONS.items():
        given = [name for within, name in config.given if within == section]
        sections.append(replace(stored[kind], **changed(config[kind], always=given)))
    return replace(stored, rig=config.rig or stored.rig, frame=config.frame or stored.frame).having(*sections)


def as_dict(config: RigConfig) -> dict[str, Any]:
    """In the shape of a rig file, with every setting that bears on the result but those that are private.

    It is stored with results, so a file or a device is given by its name alone.
    """
    config = with_paths(config, lambda path: path.name)
    scanners = tuple(replace(scanner, serial_port=Path(scanner.serial_port).name) for scanner in config.scanners)
    cameras = tuple(replace(camera, video=Path(camera.video).name) for camera in config.cameras)
    config = replace(config, scanners=scanners, cameras=cameras)
    content = asdict(RigSettings(rig=config.rig, frame=config.frame))
    content |= {name: [*map(asdict, listed)] for name in ("scanners", "cameras") if (listed := getattr(config, name))}
    for name, kind in SECTIONS.items():
        public = {key: getattr(config[kind], key) for key, s in declared(kind).items() if not s.private}
        if public and (name == config.rig or name not in RIGS):
            content[name] = public
    return content


def as_full_text(config: RigConfig) -> str:
    """A live trial's rig file. It has the defaults too, which a later release may change."""
    return yaml.safe_dump(as_dict(config), sort_keys=False)


def as_text(config: RigConfig, folder: Path | None = None) -> str:
    """A rig file with only what differs from the defaults. Other files are named from the `folder` that it goes in."""
    if folder:
        config = with_paths(config, lambda path: os.path.relpath(path.parent.resolve() / path.name, folder.resolve()))
    content = {
        **changed(RigSettings(rig=config.rig, frame=config.frame), always=["format_version"]),
        "scanners": [changed(s, always=[] if s.x_m is None else ["upside_down"]) for s in config.scanners],
        "cameras": [changed(camera) for camera in config.cameras],
        **{name: changed(config[kind]) for name, kind in SECTIONS.items()},
    }
    return yaml.safe_dump({k: v for k, v in content.items() if v}, sort_keys=False, allow_unicode=True, width=110)


def with_paths(config: RigConfig, change: Callable[[Path], Path | str]) -> RigConfig:
    """Changes each setting that names a file."""

    def moved(values: Any) -> Any:
        paths = {name: text for name, text in changed(values).items() if declared(values)[name].path}
        return replace(values, **{name: str(change(Path(text))) for name, text in paths.items()})

    return replace(config, cameras=tuple(map(moved, config.cameras))).having(*map(moved, config.sections))


def _sensors(entries: object, kind: type[Any], noun: str, most: int, where: str) -> tuple[Any, ...]:
    if entries is None:
        return ()
    if not isinstance(entries, list):
        raise RigError(f"{where}: '{noun}s' must be a list, with '- topic: ...' for each {noun}.")
    if len(entries) > most:
        raise RigError(f"{where} lists {len(entries)} {noun}s; at most {most} are supported.")
    sensors: list[Any] = []
    for number, entry in enumerate(entries, 1):
        place = f"{where}, {noun} {number}"
        sensor = settings.load(kind, {"topic": entry} if isinstance(entry, str) else entry, place)
        if isinstance(sensor, ScannerSettings):
            _check_scanner(sensor, place)
        if sensor.topic and sensor.topic.lstrip("/") in (other.topic.lstrip("/") for other in sensors):
            raise RigError(f"{place} repeats the topic '{sensor.topic}'.")
        sensors.append(sensor)
    return tuple(sensors)


def _check_scanner(scanner: ScannerSettings, place: str) -> None:
    absent = [name for name in ("x_m", "y_m", "yaw_deg") if getattr(scanner, name) is None]
    if not scanner.topic:
        raise RigError(f"{place} has no 'topic'.")
    if absent and (len(absent) < 3 or scanner.upside_down):
        raise RigError(f"{place} has part of a pose. Add {' and '.join(absent)}, or leave the whole pose to TF.")
    if bool(scanner.serial_port) + bool(scanner.ip_address) != (scanner.driver != "none"):
        raise RigError(f"{place}: a 'driver' goes with either a 'serial_port' or an 'ip_address'.")
    try:
        room.from_text(scanner.room)
    except ValueError:
        raise RigError(f"{place}: 'room' is damaged. Remove it, or calibrate again.") from None
