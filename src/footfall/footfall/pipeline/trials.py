"""Gives a live trial's journal its final pass, and saves the result."""

import shutil
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from footfall.errors import BagError, FootfallError, NoWalkError, OutputError, RecordingError, ResultError, SheetError
from footfall.gait.tracks import Tracking
from footfall.io.journal_bag import close_abandoned
from footfall.io.privacy import without_folders
from footfall.io.topics import FOOT_SHAPES, LASER_SCAN
from footfall.io.writing import disk
from footfall.io.writing.outputs import OutputFolder
from footfall.io.writing.transaction import clear_up
from footfall.pipeline.analysis import analyze, result_of
from footfall.pipeline.journal import UNFINISHED, abandoned, free_folder, is_hidden
from footfall.pipeline.saving import write_result
from footfall.report.terminal import describe
from footfall.results.kinds import WALK
from footfall.results.labels import LABELS_FILE, Labels
from footfall.results.result import Result
from footfall.results.stored import StoredResult, date_of
from footfall.rigs.config import RigConfig
from footfall.rigs.episodes import JOURNAL_TOPIC
from footfall.rigs.registry import RIGS
from footfall.rigs.rig_file import as_full_text, copy_of_lost_rig_file, read_own_rig_file
from footfall.sensors.recording import TRIAL_BAG, Recording

CUT_SHORT = "The recording stopped short, so the end of the trial is missing."
_SAME_STAMP_S = 1e-3  # a summary rounds its stamp
_NO_RIG_FILE = "The trial's own rig file was lost, so it was analysed with the settings that the rig has now."
_NO_LABELS = "The trial's labels were lost. Give them again."


@dataclass(frozen=True)
class FinalPass:
    """What a node brings to the final pass of its journals."""

    config: RigConfig  # the node's own, which names its rig; it stands in for a rig file that was lost
    file_under: Callable[[Tracking], str] = lambda walk: ""  # names the folder for a walk of a hidden journal
    announce: Callable[[Result], None] = lambda result: None

    def finish(self, folder: Path, warnings: Sequence[str] = ()) -> list[str]:
        """Returns what to tell the user of each result. After an OutputError, the journal is left to be tried again."""
        labels, remarks = _labels_of(folder)
        if is_hidden(folder):
            return self._finish_hidden(folder, labels, [*warnings, *remarks])
        return [self._finish_in_place(folder, labels, [*warnings, *remarks])]

    def recover(self, out: Path, notes: Mapping[Path, str] | None = None) -> Iterator[str]:
        """Finishes the trials that a dead node left behind, and says what became of each. `notes` are by folder."""
        for folder in abandoned(out, self.config.rig):
            try:
                own = [CUT_SHORT, *filter(None, [(notes or {}).get(folder)])]
                with disk.writing(folder):
                    close_abandoned(folder / TRIAL_BAG, own)
                is_closed = (folder / TRIAL_BAG / "metadata.yaml").exists()  # then it has any notes that are due
                told = self.finish(folder, [] if is_closed else own)
            except Exception as error:  # even a fault of our own must not keep the others from being finished
                told = [str(error) if isinstance(error, FootfallError) else repr(error)]
            yield "\n".join([f"Recovered {folder}:", *told])

    def _finish_in_place(self, folder: Path, labels: Labels, notes: list[str]) -> str:
        clear_up(folder)
        try:
            _remove_empty_result(folder)
            if (folder / "summary.json").exists():  # its node died just after saving it
                told = f"Report: {folder / 'report.html'}"
            else:
                config, remarks = self._restored_config(folder)
                result = analyze(folder / TRIAL_BAG, config, source=folder.name, labels=labels)
                result.warnings += [*remarks, *notes]
                self.announce(result)
                told = _save(result, folder)
        except FootfallError as error:
            if not isinstance(error, OutputError):
                (folder / UNFINISHED).unlink(missing_ok=True)
            raise type(error)(f"{error}\nThe recording is kept in {folder}.") from None
        (folder / UNFINISHED).unlink(missing_ok=True)
        return told

    def _finish_hidden(self, folder: Path, labels: Labels, notes: list[str]) -> list[str]:
        told = []
        try:
            for number, (within, result) in enumerate(self._walks(folder), 1):
                result.warnings += notes
                result.labels = labels
                self.announce(result)
                if place := _place_for(result, folder.parent / within, folder / f"saved_{number}"):
                    told.append(_save(result, place))
        except (NoWalkError, RecordingError):
            shutil.rmtree(folder, ignore_errors=True)
            raise
        shutil.rmtree(folder, ignore_errors=True)
        return told

    def _walks(self, folder: Path) -> list[tuple[str, Result]]:
        with Recording(folder) as recording:
            config, remarks = self._config_of(recording)
            trackings = RIGS[config.rig].track(RIGS[config.rig].set_up(recording, config))
        walks = [(self.file_under(tracking), result_of(tracking, config, "live")) for tracking in trackings]
        if not (measured := [(within, result) for within, result in walks if result]):
            raise NoWalkError(trackings[0].why_no_walk)
        for _, result in measured:
            result.warnings += [*remarks, *map(without_folders, recording.warnings)]
        return measured

    def _restored_config(self, folder: Path) -> tuple[RigConfig, list[str]]:
        """As `_config_of`. A rig file that was lost is written again."""
        with Recording(folder) as recording, disk.writing(folder):
            config, remarks = self._config_of(recording)
            if (copy := copy_of_lost_rig_file(recording)) is not None:
                disk.replace_file(recording.rig_file, copy or as_full_text(config))
        return config, remarks

    def _config_of(self, recording: Recording) -> tuple[RigConfig, list[str]]:
        """The journal's rig, and what the result must say of it."""
        if config := read_own_rig_file(recording):
            return config, []
        with suppress(BagError):
            bag, sensors = recording.bag, RIGS[self.config.rig].sensors
            if bag.topics_of(LASER_SCAN if sensors == "scanners" else FOOT_SHAPES) or JOURNAL_TOPIC in bag.topics:
                return self.config, [_NO_RIG_FILE]
            if bag.topics_of(LASER_SCAN, FOOT_SHAPES):  # another rig has recorded it into the same folder
                return RigConfig(), [_NO_RIG_FILE]
        raise NoWalkError("Nothing came from the sensors during the trial. See /diagnostics.")


def _labels_of(folder: Path) -> tuple[Labels, list[str]]:
    """The journal's labels, and what the result must say of them. A damaged file of labels must not cost the trial."""
    path = folder / LABELS_FILE
    with suppress(SheetError):
        if not path.exists() or path.read_bytes().strip(b"\0"):
            return Labels.beside(folder), []
    return Labels(), [_NO_LABELS]


def _remove_empty_result(folder: Path) -> None:
    """Earlier releases synced nothing, so a power cut just after their final pass left the result's files empty."""
    with disk.writing(folder):
        for path in (folder / name for name in WALK.files):
            if disk.is_plain_file(path) and not path.stat().st_size:
                path.unlink()


def _place_for(result: Result, parent: Path, record: Path) -> Path | None:
    """A new folder for the result; None if a node that then died has saved it. The journal's `record` tells which."""
    with disk.writing(parent):
        if record.is_file() and record.stat().st_size:
            place = parent / Path(record.read_text(encoding="utf-8")).name
            clear_up(place)
            with suppress(ResultError):
                if abs(StoredResult.open(place).figure("start_stamp_s") - result.start_stamp_s) < _SAME_STAMP_S:
                    return None
            with suppress(OSError):  # it is not empty, or was never made
                place.rmdir()
        date = date_of(result.start_stamp_s)
        place = free_folder(parent, date and date.astimezone())
        disk.replace_file(record, place.name)
    return place


def _save(result: Result, folder: Path) -> str:
    write_result(result, OutputFolder(folder, WALK))
    return f"{describe(result)}\nReport: {folder / 'report.html'}"
