"""A trial that is being recorded: its scans and its rig go to disk first, so a failed analysis loses nothing."""

import re
from collections.abc import Mapping
from dataclasses import replace
from datetime import datetime
from itertools import count
from pathlib import Path

import yaml

from footfall.errors import FootfallError, NoWalkError, OutputError
from footfall.io import messages
from footfall.io.bag import LASER_SCAN
from footfall.laser.installation import Installation
from footfall.laser.settings import ScannerSettings
from footfall.rig import Rig


class Trial:
    def __init__(self, parent: Path, name: str = "") -> None:
        if name and not re.fullmatch(r"\w[\w .-]{0,99}", name):
            raise OutputError(f"'{name}' cannot name a trial. Use up to 100 letters, digits, spaces, '_', '-' and '.'.")
        now = f"{datetime.now():%Y-%m-%d_%H-%M-%S}"
        free = (now + (f"_{n}" if n > 1 else "") for n in count(1))
        self.folder = parent.absolute() / (name or next(n for n in free if not (parent / n).exists()))
        self.scans = 0
        self._rig = Rig()
        self._recorded_s = 0.0
        self._unknown: list[str] = []
        try:
            self.folder.mkdir(parents=True)
            self._bag = messages.BagWriter(self.folder / "recording")
        except FileExistsError:
            raise OutputError(f"{self.folder} already exists. Give the trial another name.") from None
        except OSError as error:
            raise OutputError(f"{self.folder} cannot be written: {error.strerror}.") from None

    def add_scan(self, topic: str, time_s: float, cdr: bytes) -> None:
        self._recorded_s = max(self._recorded_s, time_s)
        self._bag.write_cdr(topic, LASER_SCAN, self._recorded_s, cdr)
        self.scans += 1

    def describe(
        self, rig: Rig, scanners: Mapping[str, ScannerSettings], frames: Mapping[str, str], setup: Installation
    ) -> None:
        """Keep the settings and poses in rig.yaml, and the poses in the bag's TF too."""
        silent = [replace(scanner, topic=topic) for topic, scanner in scanners.items() if topic not in frames]
        rig = rig.installed(setup)
        rig, self._unknown = replace(rig, scanners=(*rig.scanners, *silent)), setup.unknown
        if rig == self._rig or not self.scans:
            return
        self._rig = rig
        (self.folder / "rig.yaml").write_text(yaml.safe_dump(rig.as_dict(), sort_keys=False), encoding="utf-8")
        links = [
            (setup.frame, frames[topic], (pose.position.real, pose.position.imag, 0.0), pose.quaternion)
            for topic, pose in setup.poses.items()
            if frames[topic] != setup.frame
        ]
        self._bag.write("/tf_static", self._recorded_s, messages.tf(0, links))

    def finish(self) -> str:
        """Writes the result beside the recording, and returns its summary."""
        # SciPy and the plotting library are most of a recorder's memory, and recording needs neither.
        from footfall.analysis import analyze
        from footfall.report.folder import write_result
        from footfall.report.terminal import describe

        try:
            self._bag.close()
            if not self.scans:
                raise NoWalkError("No scans arrived during the trial. Check the scanners' topics on /diagnostics.")
            result = analyze(self.folder / "recording", self._rig)
            result.source = self.folder.name
            result.warnings += [
                f"{topic} had no pose in the rig file or in TF, and was left out." for topic in self._unknown
            ]
            write_result(result, self.folder)
        except OSError as error:
            raise OutputError(f"{self.folder} cannot be written: {error.strerror}.") from None
        except FootfallError as error:
            raise type(error)(f"{error}\nThe recording is kept in {self.folder}.") from None
        return f"{describe(result)}\nReport: {self.folder / 'report.html'}"
