"""A live trial on disk, the same for every rig: a bag, its rig file, and a mark that is locked while a node has it.

The final pass reads only this, so a trial whose node was killed ends in the same way as any other. The journal of a
trial that someone started stays beside its result. That of a walk which a rig found by itself is hidden, and is removed
once the result is saved.
"""

import fcntl
import math
import re
import shutil
import time
import uuid
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, suppress
from datetime import datetime
from itertools import count
from pathlib import Path
from typing import IO

from footfall.errors import OutputError
from footfall.io import messages
from footfall.io.journal_bag import NOTE_KEY, RIG_KEY, JournalBag, bag_file, was_never_closed
from footfall.io.stamps import JUMP_S
from footfall.io.topics import FOOT_SHAPES, LASER_SCAN
from footfall.io.writing import disk
from footfall.results.labels import LABELS_FILE, Labels
from footfall.rigs.config import RigConfig
from footfall.rigs.episodes import JOURNAL_TOPIC, Observation
from footfall.rigs.rig_file import as_full_text
from footfall.sensors.recording import RIG_FILE, TRIAL_BAG

UNFINISHED = ".unfinished"
_FIRST_RELEASE_MARK = "lock"
_SYNC_PAUSE_S = 0.4  # between syncs, at the least; with a node's flush each 0.5 s, no data waits for one over 1 s
_TICK_S = 1e-5  # between the record times of observations, which keeps their order


class Journal:
    """All that writes raises OutputError, or OSError.

    A sync can take seconds on an SD card. So a thread of the journal's own waits for the disk, and what fails there is
    raised by the next `flush`.
    """

    def __init__(self, folder: Path, mode: int = 0o777) -> None:
        self.folder, self.frames = folder, 0
        self._config, self._recorded_s, self._clock_steps_s = RigConfig(), 0.0, 0.0
        self._synced_s = -math.inf
        self._syncer, self._syncs = ThreadPoolExecutor(1), deque[Future[None]]()
        with disk.writing(folder):
            created = disk.make_folders(folder.parent)
            with disk.locked(folder.parent):  # or `abandoned` could find it before it is held
                folder.mkdir(mode)
                try:
                    self._lock = _held(folder / UNFINISHED)
                    self._bag = JournalBag(folder / TRIAL_BAG)
                except OSError:
                    shutil.rmtree(folder, ignore_errors=True)
                    raise
        for each in folder / TRIAL_BAG, folder, folder.parent, *(each.parent for each in created):
            self._in_background(disk.sync, each)

    @classmethod
    def named(cls, out: Path, name: str = "") -> "Journal":
        """With no name, by the date and time."""
        if name and not re.fullmatch(r"\w[\w .-]{0,99}", name):
            raise OutputError(f"'{name}' cannot name a trial. Use up to 100 letters, digits, spaces, '_', '-' and '.'.")
        with disk.writing(out):
            folder = out.absolute() / name if name else free_folder(out)
            if folder.exists():
                raise OutputError(f"{folder} already exists. Give the trial another name.")
        return cls(folder)

    @classmethod
    def hidden(cls, out: Path, rig: str) -> "Journal":
        """Only its owner can read it, since it may hold measures of a body."""
        return cls(out.absolute() / f".{rig}-{uuid.uuid4().hex[:8]}", 0o700)

    def add(self, topic: str, kind: str, time_s: float, cdr: bytes) -> None:
        """Record times must rise, so they run on from where they were if the recorder's clock steps back."""
        if time_s + self._clock_steps_s < self._recorded_s - JUMP_S:
            self._clock_steps_s = self._recorded_s - time_s
        self._recorded_s = max(self._recorded_s, time_s + self._clock_steps_s)
        self._bag.write_cdr(topic, kind, self._recorded_s, cdr)
        self.frames += kind in (LASER_SCAN, FOOT_SHAPES)

    def observe(self, observation: Observation) -> None:
        self._recorded_s = max(self._recorded_s + _TICK_S, observation.stamp_s)
        self._write(JOURNAL_TOPIC, messages.observation(*observation))
        self.frames += 1

    def note(self, text: str) -> None:
        """Every analysis of the trial will have this note."""
        self._bag.write_metadata(NOTE_KEY, text)

    def label(self, labels: Labels) -> None:
        """They stay out of the bag, which users pass on by itself."""
        self._in_background(disk.replace_file, self.folder / LABELS_FILE, labels.as_text())

    def flush(self, config: RigConfig, links: Sequence[messages.Link] = ()) -> None:
        """What was added so far now survives a kill, and a power cut after the next sync.

        The sensors' poses go into the rig file, and as `links` into TF.
        """
        while self._syncs and self._syncs[0].done():
            self._syncs.popleft().result()
        if config != self._config and self.frames:
            text = as_full_text(config)
            self._bag.write_metadata(RIG_KEY, text)
            self._write("/tf_static", messages.tf(0, links))
            self._in_background(disk.replace_file, self.folder / RIG_FILE, text)
            self._config = config
        self._bag.flush()
        if (now_s := time.monotonic()) > self._synced_s + _SYNC_PAUSE_S:
            self._synced_s = now_s
            self._in_background(disk.sync, self._bag.path)

    def close(self) -> None:
        """Nothing more may be added. It stays locked."""
        self._in_background(self._bag.close)

    def wait_for_disk(self) -> None:
        """Raises OutputError if any of it could not be synced."""
        with disk.writing(self.folder):
            while self._syncs:
                self._syncs.popleft().result()

    def release(self) -> None:
        """If it is still unfinished, it is now `abandoned`."""
        self._syncer.shutdown()
        with suppress(OSError):
            self._bag.abandon()
        self._lock.close()

    def _in_background(self, work: Callable[..., None], *arguments: object) -> None:
        self._syncs.append(self._syncer.submit(work, *arguments))

    def _write(self, topic: str, message: object) -> None:
        kind, data = messages.serialized(message)
        self._bag.write_cdr(topic, kind, self._recorded_s, data)


def abandoned(out: Path, rig: str) -> Iterator[Path]:
    """The unfinished journals that no node holds. Each is held until the next is asked for."""
    for folder in sorted(out.absolute().glob("*")):
        with suppress(OSError), ExitStack() as stack:
            with disk.locked(out):
                if not _is_unfinished(folder, rig):
                    continue
                is_of_first_release = is_hidden(folder) and (folder / _FIRST_RELEASE_MARK).exists()
                mark = folder / (_FIRST_RELEASE_MARK if is_of_first_release else UNFINISHED)
                stack.enter_context(_held(mark))
            if mark.exists():  # or its node has just finished it
                yield folder


def count_results(out: Path) -> int:
    """A rig that recognises people files each result one folder deeper."""
    return sum(1 for pattern in ("[!.]*/summary.json", "[!.]*/[!.]*/summary.json") for _ in out.glob(pattern))


def last_written_s(folder: Path) -> float:
    """When a journal's bag was last flushed, by the wall clock; 0 if it has none."""
    path = bag_file(folder / TRIAL_BAG)
    return path.stat().st_mtime if path.exists() else 0.0


def is_hidden(folder: Path) -> bool:
    return folder.name.startswith(".")


def free_folder(parent: Path, date: datetime | None = None) -> Path:
    """Named by the date and time; by default, now."""
    name = f"{date or datetime.now():%Y-%m-%d_%H-%M-%S}"
    paths = (parent.absolute() / (f"{name}_{number}" if number > 1 else name) for number in count(1))
    return next(path for path in paths if not path.exists())


def _is_unfinished(folder: Path, rig: str) -> bool:
    """A power cut may have cost it its mark."""
    if is_hidden(folder):
        return bool(re.fullmatch(rf"\.{rig}-[0-9a-f]{{8}}", folder.name))
    if (folder / UNFINISHED).exists():
        return True
    return not (folder / "summary.json").exists() and was_never_closed(folder / TRIAL_BAG)


def _held(mark: Path) -> IO[str]:
    """Locked until it is closed. Raises BlockingIOError if a node has it."""
    with ExitStack() as stack:
        file = stack.enter_context(mark.open("a"))
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        stack.pop_all()
    return file
