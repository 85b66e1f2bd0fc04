"""A batch's folder, and the one transaction that takes it from its old state to the new."""

import shutil
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from itertools import count
from pathlib import Path

from footfall.errors import OutputError, ResultError
from footfall.io.writing import disk
from footfall.io.writing.manifest import MANIFEST, listed_files, own_files, write_manifest
from footfall.io.writing.outputs import OutputFolder
from footfall.io.writing.transaction import Digests, Transaction, clear_up, refuse_obstacles, transaction
from footfall.pipeline.batch import cohort
from footfall.pipeline.batch.fingerprint import Fingerprint
from footfall.pipeline.batch.relabelling import Labeller, relabel
from footfall.pipeline.batch.state import STATE_FILE, BatchState, settings_of
from footfall.results.kinds import BATCH, DROPPED, RESULTS, WALK
from footfall.results.stored import StoredResult
from footfall.rigs.config import RigConfig

_WORK = ".partial-batch"  # it outlasts an interruption, so that the next run resumes
_SEALS = "summary.json", "cohort.csv"


@dataclass
class Changes:
    """What a run has found out, by the recordings' names. A result that is in none of these has lost its recording."""

    kept: dict[str, Fingerprint] = field(default_factory=dict)  # their results stay
    fresh: dict[str, tuple[Path, Fingerprint]] = field(default_factory=dict)  # with the new result in the work folder
    failures: dict[str, str] = field(default_factory=dict)
    dropped: list[str] = field(default_factory=list)  # the results that were moved aside


class BatchFolder:
    def __init__(self, out: Path, config: RigConfig, overwrite: bool) -> None:
        """Sees that all of the batch's results are made with the same settings."""
        self.work, self.settings = out / _WORK, settings_of(config)
        self._out, self._overwrite, self._tables = out, overwrite, OutputFolder(out, BATCH, overwrite=True)
        self.state = BatchState.read(out) if (out / STATE_FILE).exists() else BatchState(self.settings)
        if not (overwrite or self.state.has_settings(config)):
            raise OutputError(
                f"{out} holds a batch with other settings. Choose another folder, or start afresh with --overwrite."
            )
        # With no table yet, there is no old state to keep, so each result may show as soon as it is made.
        self._is_first_run = not (out / "cohort.csv").exists() and not (overwrite and self.state.results)

    def result(self, name: str) -> Path:
        return self._out / RESULTS / name

    def add_early(self, name: str, source: Path, fingerprint: Fingerprint) -> bool:
        """Puts a new result in its place at once, if that can be done. Returns whether it was."""
        if not self._is_first_run or self.result(name).exists():
            return False
        with transaction(self._out) as change:
            state = BatchState(self.settings, self.state.results | {name: fingerprint})
            state.write(change.staging)
            write_manifest(change.staging, BATCH, listed_files(self._out, BATCH))
            _add(change, name, source)
            change.commit(lambda names: _among(own_files(self._out, BATCH), [STATE_FILE, MANIFEST]), _SEALS)
        self.state = state
        return True

    def commit(self, changes: Changes, labels_of: Labeller) -> None:
        """Replaces, relabels and drops results, and writes the tables. It adds to the failures as it goes."""
        with transaction(self._out) as change:
            old: dict[str, str] = {}
            trials: dict[str, list[StoredResult]] = {}
            state = BatchState(self.settings)
            fingerprints = changes.kept | {name: fingerprint for name, (_, fingerprint) in changes.fresh.items()}
            contents = {fingerprint.content for fingerprint in fingerprints.values()}
            for name in self.state.results.keys() - fingerprints.keys():
                before = self.state.results[name]
                has_moved = before is not None and before.content in contents and name not in changes.failures
                old |= self._own(name) if has_moved else self._drop(name, change, changes)
            for name, fingerprint in fingerprints.items():
                try:
                    trials[name] = self._stage(name, change, changes, old, labels_of)
                except ResultError as error:
                    changes.failures[name] = f"{error} Remove that result, and run the batch again."
                except OutputError as error:
                    changes.failures[name] = str(error)
                    shutil.rmtree(change.staging / RESULTS / name, ignore_errors=True)
                    old |= self._drop(name, change, changes)
                    continue
                state.results[name] = fingerprint
            state.write(change.staging)
            cohort.write_tables(change.staging, trials, changes.failures)
            write_manifest(change.staging, BATCH, names=BATCH.files)
            change.commit(lambda names: {**old, **self._tables.replaceable(BATCH.files)}, _SEALS)
        for each in self.work.iterdir():
            shutil.rmtree(each, ignore_errors=True)

    def _stage(
        self, name: str, change: Transaction, changes: Changes, old: dict[str, str], labels_of: Labeller
    ) -> list[StoredResult]:
        """Stages what changes in one result, and adds the files that go to `old`. Returns its trials."""
        staging, is_fresh = change.staging / RESULTS / name, name in changes.fresh
        source = changes.fresh[name][0] if is_fresh else self.result(name)
        trials = relabel(name, source, staging, labels_of)
        if not (is_fresh or staging.exists()):
            return trials
        coming = [_within(name, file) for file in disk.files_within(source if is_fresh else staging)]
        going = self._own(name) if is_fresh else _among(self._own(name), coming)
        refuse_obstacles(self._out, coming, {*old, *going})
        if is_fresh:
            if not (self.state.results.get(name) or self._overwrite):  # it may be of a recording that is gone
                self._drop(name, change, changes)
            _add(change, name, source)
        old |= going
        return trials

    def _own(self, name: str) -> Digests:
        with suppress(OutputError):  # it is another kind of result, and stays
            return {_within(name, file): digest for file, digest in own_files(self.result(name), WALK).items()}
        return {}

    def _drop(self, name: str, change: Transaction, changes: Changes) -> Digests:
        """A result may be all that is left of its recording, so it is moved aside. Returns the files that go."""
        own = self._own(name)
        if own.keys() - {_within(name, MANIFEST)}:
            places = (Path(DROPPED, name if number == 1 else f"{name}_{number}") for number in count(1))
            place = next(
                each for each in places if not any((top / each).exists() for top in (self._out, change.staging))
            )
            for file in own:
                copy = change.staging / place / Path(file).relative_to(RESULTS, name)
                copy.parent.mkdir(parents=True, exist_ok=True)
                shutil.copy2(self._out / file, copy)
            changes.dropped.append(name)
        return own


@contextmanager
def taken(out: Path, config: RigConfig, overwrite: bool) -> Iterator[BatchFolder]:
    """Holds the folder against a second batch, and clears up after an interrupted one."""
    with disk.writing(out), ExitStack() as stack:
        clear_up(out)
        if not (out / STATE_FILE).exists() and any(out.glob("[!.]*")):
            raise OutputError(f"{out} is not empty, and holds no batch. Choose a new folder.")
        (out / _WORK).mkdir(parents=True, exist_ok=True)
        try:
            stack.enter_context(disk.locked(out / _WORK, wait=False))
        except BlockingIOError:
            raise OutputError(f"Another batch is writing to {out}.") from None
        try:
            for folder in {leftover.parent for leftover in (out / RESULTS).rglob(".partial-*")}:
                clear_up(folder)
            yield BatchFolder(out, config, overwrite)
        finally:
            with suppress(OSError):  # it holds work for the next run
                (out / _WORK).rmdir()


def _add(change: Transaction, name: str, source: Path) -> None:
    for file in disk.files_within(source):
        change.add(_within(name, file), source / file)


def _within(name: str, file: str) -> str:
    return f"{RESULTS}/{name}/{file}"


def _among(files: Mapping[str, str], names: list[str]) -> Digests:
    return {name: files[name] for name in names if name in files}
