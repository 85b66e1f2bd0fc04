"""Finds the recordings in a folder, and names them."""

import os
import re
from collections import Counter
from pathlib import Path

from footfall.errors import RecordingError
from footfall.io.bag import recording_name
from footfall.io.clouds import cloud_files
from footfall.io.journal_bag import was_never_closed
from footfall.io.tables import SUFFIXES
from footfall.pipeline.journal import UNFINISHED
from footfall.results.kinds import ORIGINAL
from footfall.sensors.recording import RIG_FILE, TRIAL_BAG, video_folder
from footfall.study.labelling import LABELS_TABLE

_OWN_BAGS = "bag", TRIAL_BAG  # within the folder of a simulation, and of a trial
_BESIDE_OWN_BAGS = {RIG_FILE, UNFINISHED, "truth.json"}
_OF_A_RESULT = re.compile(rf"{ORIGINAL}|trial_\d+")


def find_recordings(folder: Path, out: Path, videos: bool = False, labels: Path | None = None) -> dict[str, Path]:
    """By their paths within the folder, without the suffix, so that two systems' results get the same names."""
    if not folder.is_dir():
        raise RecordingError(f"{folder} is no folder.")
    found = []
    for root, folders, files in os.walk(folder):
        here = Path(root)
        bags = {recording_name(name) for name in files} - {None}
        whole = "metadata.yaml" in files or (bags == {here.name} and not any(name.endswith(".bag") for name in files))
        whole = whole or bool(video_folder(here) and (RIG_FILE in files or videos))
        whole = whole or bool(cloud_files(here))
        folders[:] = sorted(name for name in folders if not name.startswith("."))
        others = [name for name in folders if not ("summary.json" in files and _OF_A_RESULT.fullmatch(name))]
        whole = whole or (len(others) == 1 and others[0] in _OWN_BAGS and bool(_BESIDE_OWN_BAGS & {*files}))
        whole = whole or was_never_closed(here / TRIAL_BAG)
        if whole or here.resolve() == out.resolve() or "batch.json" in files:
            found += [here] if whole else []
            folders.clear()
            continue
        tables = () if "summary.json" in files else (".c3d", *SUFFIXES)  # a result's own tables are no recordings
        visible = (name for name in sorted(files) if not name.startswith((".", "~$")) and name.lower() != LABELS_TABLE)
        found += [here / name for name in visible if recording_name(name) or name.lower().endswith(tables)]
    found = [path for path in found if not (labels and path.resolve() == labels.resolve())]
    paths = {path: path.relative_to(folder) if path != folder else Path(folder.resolve().name) for path in found}
    short = {path: name.with_suffix("") if path.is_file() else name for path, name in paths.items()}
    # A result's folder must not be another's, nor hold it.
    counts = Counter(part for name in short.values() for part in (name, *name.parents))
    return {(short[path] if counts[short[path]] == 1 else name).as_posix(): path for path, name in paths.items()}
