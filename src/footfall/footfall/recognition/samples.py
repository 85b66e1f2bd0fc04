"""Finds the walks of a study of recognition: recordings, or the thesis's feature files."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from footfall.core.arrays import Floats
from footfall.core.progress import Progress
from footfall.errors import FootfallError, NoWalkError, RecordingError
from footfall.io.privacy import without_folders
from footfall.io.tables import number
from footfall.io.text import read_text
from footfall.recognition.template import Template
from footfall.rigs.config import RigConfig
from footfall.rigs.tof.rig import TofRig
from footfall.rigs.tof.settings import TofSettings
from footfall.sensors.recording import Recording

MOST_SAMPLES = 3000
_FEWEST_ANGLES = 5  # in a cycle
_FEATURE_FILE = re.compile(r"([^_]+)_([^_]+)_([^_]+)_0*([1-4])\.txt", re.IGNORECASE)
_RECORDING = re.compile(r"(?:([^_]+)_)?([^_]+)_([^_]+)")


@dataclass(frozen=True)
class Sample:
    name: str
    session: str
    subject: str
    template: Template


def templates_of(path: Path, settings: TofSettings) -> tuple[list[Template], list[str]]:
    """Of each good pass in a recording, and why others were refused. Raises NoWalkError if there is none."""
    templates, refused = [], []
    with Recording(path) as recording:
        for tracking in TofRig().track(TofRig().set_up(recording, RigConfig().having(settings))):
            try:
                templates.append(Template.of(tracking))
            except NoWalkError as error:
                refused += [str(error)]
            refused += tracking.notes
    refused = list(dict.fromkeys(refused))
    if not templates:
        raise NoWalkError(" ".join([f"No usable walk in {path}.", *refused]))
    return templates, refused


def feature_files(folder: Path) -> tuple[list[Sample], list[str]]:
    """Named SESSION_SUBJECT_ATTEMPT_FEATURE.txt."""
    cycles: dict[tuple[str, ...], dict[int, Floats]] = {}
    notes = []
    for path in sorted(path for path in folder.rglob("*") if path.suffix.lower() == ".txt" and path.name[0] != "."):
        if not (found := _FEATURE_FILE.fullmatch(path.name)):
            notes.append(f"{path.name} was left out: it is not named like 1_01_1_03.txt.")
            continue
        own = cycles.setdefault((_plain(found[1].lower().removeprefix("s")), *map(_plain, found.group(2, 3))), {})
        if int(found[4]) - 1 in own or len(cycles) > MOST_SAMPLES:
            raise RecordingError(
                f"{path} repeats another file's numbers, or is past the limit of {MOST_SAMPLES} walks."
            )
        own[int(found[4]) - 1] = _cycle(path)
    return [Sample("_".join(key), key[0], key[1], Template.of_cycles(own)) for key, own in cycles.items()], notes


def recordings(paths: dict[str, Path], settings: TofSettings, progress: Progress) -> tuple[list[Sample], list[str]]:
    """Named SESSION_SUBJECT_ATTEMPT or SUBJECT_ATTEMPT, or in folders of those names."""
    samples, notes = [], []
    for done, (name, path) in enumerate(paths.items()):
        progress(done / len(paths))
        try:
            if not (found := _RECORDING.fullmatch(name.replace("/", "_"))):
                raise RecordingError("It is not named SESSION_SUBJECT_ATTEMPT or SUBJECT_ATTEMPT.")
            templates = templates_of(path, settings)[0]
        except FootfallError as error:
            notes.append(f"{name} was left out. {without_folders(str(error))}")
            continue
        session, subject = _plain(found[1] or "1"), _plain(found[2])
        for nth, template in enumerate(templates, 1):
            samples.append(Sample(f"{found[0]}#{nth}" if nth > 1 else found[0], session, subject, template))
    return samples, notes


def _plain(name: str) -> str:
    return str(int(name)) if name.isdecimal() else name


def _cycle(path: Path) -> Floats:
    lines = [(i, line.strip()) for i, line in enumerate(read_text(path).splitlines(), 1) if line.strip()]
    values = np.array([number(line) for _, line in lines], float)
    if (bad := ~np.isfinite(values)).any():
        raise RecordingError(f"{path}, line {lines[bad.argmax()][0]}: it must hold one angle.")
    if len(values) < _FEWEST_ANGLES:
        raise RecordingError(f"{path} holds {len(values)} angles, which is less than one cycle.")
    return values
