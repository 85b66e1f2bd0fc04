"""Tells whether a recording has changed since it was analysed, and whether it is still being written."""

import hashlib
import os
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from footfall.io.bag import recording_name
from footfall.io.writing.disk import is_locked, sha256
from footfall.pipeline.journal import UNFINISHED
from footfall.results.corrections import CORRECTIONS_FILE
from footfall.sensors.camera import video

_SUFFIXES = {*video.SUFFIXES, ".pcd", ".ply", ".yaml", ".yml"}  # of the files besides bags that an analysis reads
_SQLITE_LOG = "-wal"  # it holds the newest messages of a .db3 file


@dataclass(frozen=True)
class Fingerprint:
    """Two hashes of a recording's files. As in git's index, the content is read only when the metadata has changed."""

    stat: str
    content: str


def stat_hash(recording: Path) -> str:
    """It reads no content. The inode and its change time show even a copy that has kept the size and the date."""
    stats = {name: file.stat() for name, file in _files(recording).items()}
    return hash_of({name: (s.st_size, s.st_mtime_ns, s.st_ctime_ns, s.st_ino) for name, s in stats.items()})


def content_hash(recording: Path) -> str:
    """It stays the same when the recording is moved or copied."""
    return hash_of({name: sha256(file) for name, file in _files(recording).items()})


def hash_of(value: object) -> str:
    return hashlib.sha256(ascii(value).encode()).hexdigest()


def is_being_written(recording: Path, open_files: Collection[Path]) -> bool:
    """A live trial holds its mark. Any other recorder, or a copy that is under way, holds a file open."""
    return is_locked(recording / UNFINISHED) or any(file.resolve() in open_files for file in _files(recording).values())


def files_open_for_writing() -> set[Path]:
    """So far as /proc shows them, which is for this user's processes on this machine."""
    found = set()
    for process in Path("/proc").glob("[0-9]*"):
        with suppress(OSError):  # it has ended, or is another user's
            for link in list((process / "fd").iterdir()):
                with suppress(OSError):  # it has been closed
                    if link.lstat().st_mode & 0o200:  # the link's own mode is that of the opening
                        found.add(link.readlink())
    return found


def _files(recording: Path) -> dict[str, Path]:
    """By their paths within the recording. Results, notes and corrections that lie in its folder are not among them."""
    if not recording.is_dir():
        log = Path(f"{recording}{_SQLITE_LOG}")
        return {"": recording} | ({_SQLITE_LOG: log} if log.is_file() else {})
    files = []
    for root, folders, names in os.walk(recording):
        folders[:] = [name for name in folders if not name.startswith(".")]
        files += [Path(root, name) for name in names if _is_read(name)]
    return {file.relative_to(recording).as_posix(): file for file in sorted(files)}


def _is_read(name: str) -> bool:
    if name.startswith(".") or name == CORRECTIONS_FILE:
        return False
    return recording_name(name.removesuffix(_SQLITE_LOG)) is not None or Path(name).suffix.lower() in _SUFFIXES
