"""The kinds of result folder, and how to find the files of one that has no manifest.

Releases up to 2f3e288 wrote no manifest. A file counts as theirs if the result says that it has such a file, and the
file begins as they wrote it.
"""

import json
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import partial
from itertools import count
from pathlib import Path
from typing import Any

from footfall.io.writing.disk import is_plain_file
from footfall.io.writing.manifest import OutputKind

ORIGINAL = "original"  # the folder within a corrected result
VISIT_REPORTS = "visit_reports"
RESULTS, DROPPED = "results", "dropped"  # the folders within a batch, for results that count and those that do not
_HEAD_BYTES = 4096
_JSON = r'\{\s*"format_version": 1,\s*'
_PAGE = r"(?s)<!DOCTYPE html>.*<title>"
_LATER_TRIALS = "in the folders trial_2 and on"  # in a note that all the trials of one recording share
_WALK_FILES = {
    "summary.json": _JSON + '"rig"',
    "footfalls.csv": r"person,pass,side,contact_s,[\w,]*,flags(,step_length_sd_m,step_time_sd_s)?\n",
    "tracks.csv": "time_s,person,side,x_m,",
    "report.html": _PAGE + "Gait report",
}
_ANGLE_FILES = {"angles.csv": r"time_s,(\w+_deg,)+flags\n", "cycles.csv": r"stride_pct(,\w+_deg)*\n"}
_PRESSURE_FILES = {"pressure.csv": "time_s,side,force_n,centre_along,"}
_VISIT_FILES = {
    "visits.json": _JSON + '"visits"',
    "visits.csv": "subject,visit,date,",
    "report.html": _PAGE + r"(Visit report|\d+ visits)",
}


def _matching(folder: Path, beginnings: Mapping[str, str]) -> Iterator[str]:
    for name, beginning in beginnings.items():
        if is_plain_file(folder / name):
            with (folder / name).open("rb") as file:
                if re.match(beginning.encode(), file.read(_HEAD_BYTES)):
                    yield name


def _whole_result(folder: Path, beginnings: Mapping[str, str]) -> list[str]:
    """Without the first of these files, the others are only copies that the user has made."""
    found = list(_matching(folder, beginnings))
    return found if next(iter(beginnings)) in found else []


def _kind(name: str, beginnings: Mapping[str, str]) -> OutputKind:
    return OutputKind(name, tuple(beginnings), partial(_whole_result, beginnings=beginnings))


def _summary(folder: Path) -> dict[str, Any]:
    """Empty where the folder holds no walk's."""
    with suppress(ValueError, RecursionError):
        if "summary.json" in _matching(folder, _WALK_FILES):
            return dict(json.loads((folder / "summary.json").read_bytes()))
    return {}


def _trial_files(folder: Path) -> Iterator[str]:
    summary = _summary(folder)
    yield from _whole_result(folder, _WALK_FILES)
    if summary.get("angles"):
        yield from _matching(folder, _ANGLE_FILES)
    if summary.get("insole"):
        yield from _matching(folder, _PRESSURE_FILES)
    if summary.get("corrections"):
        yield from (f"{ORIGINAL}/{name}" for name in _trial_files(folder / ORIGINAL))


def _note_of_later_trials(folder: Path) -> str:
    notes = _summary(folder).get("quality", {}).get("notes", ())
    return next((note for note in notes if _LATER_TRIALS in note), "")


def _walk_files(folder: Path) -> Iterator[str]:
    """A folder such as `trial_2` may as well be a trial that the user has named so."""
    yield from _trial_files(folder)
    note = _note_of_later_trials(folder)
    for later in (f"trial_{number}" for number in count(2)):
        if not note or _note_of_later_trials(folder / later) != note:
            return
        yield from (f"{later}/{name}" for name in _trial_files(folder / later))


def _visit_files(folder: Path) -> Iterator[str]:
    found = _whole_result(folder, _VISIT_FILES)
    yield from found
    if "report.html" in found:
        index = (folder / "report.html").read_text("utf-8", "replace")
        links = re.findall(rf'href="({VISIT_REPORTS}/[\w-]+\.html)"', index)
        yield from _matching(folder, dict.fromkeys(links, _VISIT_FILES["report.html"]))


WALK = OutputKind("walk", tuple(_WALK_FILES), _walk_files)
VISITS = OutputKind("visit", tuple(_VISIT_FILES), _visit_files)
TREND = _kind("trend", {"trend.csv": "visit,date,speed_m_s,", "report.html": _PAGE + "Gait over"})
COMPARISON = _kind(
    "comparison",
    {"comparison.json": _JSON + '"a"', "pairs.csv": "name,side,contact_s_a,", "report.html": _PAGE + "Agreement"},
)
EVALUATION = _kind(
    "recognition test",
    {
        "summary.json": r"(?s)" + _JSON + '.*"eer"',
        "scores.csv": "a,b,kind,score",
        "rates.csv": "threshold,fmr,fnmr",
        "report.html": _PAGE + "Recognition by gait",
    },
)
BATCH = _kind(
    "batch",
    {"batch.json": _JSON + '"rig"', "cohort.csv": "recording,trial,date,", "failures.csv": "recording,reason\n"},
)
