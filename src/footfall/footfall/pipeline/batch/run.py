"""Brings a batch up to date with its recordings. What is done is on disk, so it resumes by being run again."""

import math
import re
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from footfall import __version__
from footfall.core.progress import Progress, no_progress
from footfall.core.units import HEADLINES
from footfall.errors import OutputError, RecordingError, ResultError, RigError, SheetError
from footfall.io.text import rounded
from footfall.pipeline.batch import workers
from footfall.pipeline.batch.finding import find_recordings
from footfall.pipeline.batch.fingerprint import (
    Fingerprint,
    content_hash,
    files_open_for_writing,
    hash_of,
    is_being_written,
    stat_hash,
)
from footfall.pipeline.batch.folder import BatchFolder, Changes, taken
from footfall.pipeline.batch.state import STATE_FILE, settings_of
from footfall.results.corrections import Corrections
from footfall.results.labels import Labels
from footfall.results.stored import StoredResult, trials_in
from footfall.rigs.config import RigConfig
from footfall.rigs.rig_file import with_options
from footfall.study.labelling import LABELS_TABLE, TEST_OPTIONS, Labelling

_BEING_WRITTEN = "It is still being written, so it was skipped. Run the batch again when it is whole."
_FILE_NAME = re.compile(r"\.(bag|db3|mcap|pcd|ply)\b", re.IGNORECASE)
_SAME_FIGURE = 1e-3  # relative; a tenth of a rig's error, and far less than two walks of one person differ by


@dataclass(frozen=True)
class BatchOutcome:
    analysed: int
    kept: int  # from an earlier run
    dropped: int  # results that no longer count, and were moved aside
    failures: dict[str, str]
    warnings: list[str]  # about the labels


def run_batch(
    folder: Path,
    out: Path,
    config: RigConfig,
    jobs: int,
    scheduler: str = "",
    overwrite: bool = False,
    progress: Progress = no_progress,
    table: Path | None = None,
    pattern: str = "",
    labels: Labels | None = None,
) -> BatchOutcome:
    """`labels` hold where no table or pattern says otherwise. Wrong ones stop it before anything is written."""
    table = table or next((path for path in folder.glob("*") if path.name.lower() == LABELS_TABLE), None)
    recordings = find_recordings(folder, out, any(camera.video for camera in config.cameras), table)
    if not recordings and not (out / STATE_FILE).exists():
        raise RecordingError(f"{folder} holds no bag, C3D file or table.")
    labelling, shared = Labelling(table, pattern), labels or Labels()

    def labels_of(name: str, stored: Labels) -> Labels:
        return labelling.labels(name, shared.over(stored))

    every = {
        name: workers.Job(path.absolute(), Path(), _config(config, labelling, name), labels_of(name, Labels()))
        for name, path in recordings.items()
    }
    with taken(out, config, overwrite) as batch:
        run = _Run(batch, overwrite)
        for name, job in every.items():
            run.examine(name, job, labelling.options(name))
        due = {name: job for name, job in run.jobs.items() if not job.is_done()}
        for name in run.jobs.keys() - due.keys():
            run.take(name, "")
        with closing(workers.on_cluster(due, scheduler) if scheduler else workers.on_this_host(due, jobs)) as finished:
            for count, (name, problem) in enumerate(finished, len(recordings) - len(due) + 1):
                run.take(name, problem)
                progress(count / len(recordings))
        batch.commit(run.changes, labels_of)
    failures, dropped = run.changes.failures, len(run.changes.dropped)
    analysed = len(run.analysed - failures.keys())
    return BatchOutcome(analysed, len(recordings) - len(failures) - analysed, dropped, failures, labelling.warnings)


class _Run:
    """Sorts the recordings into those whose results stay, those that get new ones, and failures."""

    def __init__(self, batch: BatchFolder, overwrite: bool) -> None:
        self.changes, self.analysed = Changes(), set[str]()
        self.jobs: dict[str, workers.Job] = {}
        self._batch, self._overwrite, self._open_files = batch, overwrite, files_open_for_writing()
        self._stats: dict[str, str] = {}  # of the recordings that have jobs, from before those began
        self._unproven: set[str] = set()  # their results have no fingerprint, so only an analysis can confirm them

    def examine(self, name: str, job: workers.Job, test_options: dict[str, Any]) -> None:
        try:
            stat, before = stat_hash(job.recording), self._batch.state.results.get(name)
            corrections = Corrections.beside(job.recording)
            reusable = not self._overwrite and _is_reusable(self._batch.result(name), corrections, test_options)
            if reusable and before and before.stat == stat:
                self.changes.kept[name] = before
            elif is_being_written(job.recording, self._open_files):
                self.changes.failures[name] = _BEING_WRITTEN
            elif reusable and before and before.content == content_hash(job.recording):
                self.changes.kept[name] = replace(before, stat=stat)
            else:
                # The folder is named by all that the result depends on, so what it holds is never stale.
                key = hash_of((name, stat, settings_of(job.config), job.labels, corrections, __version__))
                self.jobs[name], self._stats[name] = replace(job, work=self._batch.work.absolute() / key), stat
                self._unproven |= {name} if reusable and not before else set()
        except SheetError as error:
            self.changes.failures[name] = str(error)
        except OSError as error:
            self.changes.failures[name] = f"{job.recording} cannot be read: {error.strerror}."

    def take(self, name: str, problem: str) -> None:
        """For a job that has ended."""
        job, stat = self.jobs[name], ""
        with suppress(OSError):  # a file has gone
            stat = stat_hash(job.recording)
        if stat != self._stats[name] or problem:
            self.changes.failures[name] = problem if stat == self._stats[name] else _BEING_WRITTEN
            return
        fingerprint, source = Fingerprint(stat, job.content_hash), self._batch.work / job.work.name / job.result.name
        if name in self._unproven and _is_confirmed(self._batch.result(name), source):
            self.changes.kept[name] = fingerprint
            return
        self.analysed.add(name)
        if self._batch.add_early(name, source, fingerprint):
            self.changes.kept[name] = fingerprint
        else:
            self.changes.fresh[name] = source, fingerprint


def _config(config: RigConfig, labelling: Labelling, name: str) -> RigConfig:
    try:
        return with_options(config, **labelling.options(name))
    except RigError as error:
        raise SheetError(f"The labels of {name} are as {error}") from None


def _is_reusable(result: Path, corrections: Corrections, test_options: dict[str, Any]) -> bool:
    """Whether there is a result, with the test and the corrections that its recording has now."""
    if not (result / "summary.json").exists():
        return False
    try:
        trials = trials_in(result)
    except (ResultError, OutputError):
        return True  # the table of failures will name it
    applied = next(filter(None, (trial.value("corrections") for trial in trials)), None)
    tests = {key: trials[0].value("settings", "test", TEST_OPTIONS[key]) for key in test_options}
    has_corrections: bool = applied == rounded(corrections.entries() if corrections else None)
    return has_corrections and tests == rounded(test_options)


def _is_confirmed(stored: Path, again: Path) -> bool:
    """Whether a new analysis has found the walks of a stored result, which can then stay as it is."""
    with suppress(ResultError, OutputError):
        old, new = trials_in(stored), trials_in(again)
        return len(old) == len(new) and all(map(_is_same_walk, old, new))
    return False


def _is_same_walk(old: StoredResult, new: StoredResult) -> bool:
    """Earlier releases put the names and paths of files into their notes, and such a result is not kept."""
    same_trial = all(old.value(key) == new.value(key) for key in ("rig", "start_stamp_s", "duration_s", "footfalls"))
    same_figures = all(math.isclose(old.figure(name), new.figure(name), rel_tol=_SAME_FIGURE) for name in HEADLINES)
    names_files = any(_FILE_NAME.search(note) for note in old.value("quality", "notes") or ())
    return same_trial and same_figures and not names_files
