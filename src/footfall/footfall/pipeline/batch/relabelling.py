"""Gives a stored result other labels, with no new analysis."""

from collections.abc import Callable
from pathlib import Path

from footfall.io.text import write_json
from footfall.io.writing.manifest import listed_files, write_manifest
from footfall.report.pages import write_page
from footfall.report.walk import relabelled
from footfall.results.kinds import ORIGINAL, WALK
from footfall.results.labels import Labels
from footfall.results.stored import StoredResult, trials_in

Labeller = Callable[[str, Labels], Labels]  # from a trial's name and its stored labels


def relabel(name: str, folder: Path, staging: Path, labels_of: Labeller) -> list[StoredResult]:
    """Writes into `staging` those of the result's files that change. Returns its trials as they will be."""
    trials = []
    for trial in trials_in(folder):
        within = trial.folder.relative_to(folder)
        labels = labels_of((name / within).as_posix(), trial.labels)
        if labels != trial.labels:
            if trial.value("corrections") and (trial.folder / ORIGINAL / "summary.json").is_file():
                _write(StoredResult.open(trial.folder / ORIGINAL), labels, staging / within / ORIGINAL)
            trial = _write(trial, labels, staging / within)
        trials.append(trial)
    if staging.exists():
        write_manifest(staging, WALK, listed_files(folder, WALK))
    return trials


def _write(trial: StoredResult, labels: Labels, staging: Path) -> StoredResult:
    changed = StoredResult(trial.folder, trial.summary | {"labels": labels.given})
    staging.mkdir(parents=True, exist_ok=True)
    write_json(staging / "summary.json", changed.summary)
    if (report := trial.folder / "report.html").is_file():
        write_page(staging / "report.html", relabelled(report.read_text("utf-8", "replace"), changed))
    return changed
