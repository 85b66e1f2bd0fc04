"""Syncing, locking and hashing of files."""

import errno
import fcntl
import hashlib
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from footfall.errors import OutputError

_BLOCK_BYTES = 1 << 20


@contextmanager
def writing(out: Path) -> Iterator[None]:
    """Turns a failure of the system, such as a full disk, into a message."""
    try:
        yield
    except OSError as error:
        raise OutputError(f"{out} cannot be written: {error.strerror or error}.") from None


@contextmanager
def _opened(path: Path) -> Iterator[int]:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        yield descriptor
    finally:
        os.close(descriptor)


def sync(path: Path) -> None:
    """Waits until a file's content, or a folder's list of names, is on the disk."""
    with _opened(path) as descriptor:
        try:
            os.fsync(descriptor)
        except OSError as error:
            if error.errno != errno.EINVAL:  # a network share may have no way to sync a folder
                raise


@contextmanager
def locked(path: Path, wait: bool = True) -> Iterator[None]:
    """Holds a file or a folder until the block or the process ends. With no `wait`, it may raise BlockingIOError."""
    with _opened(path) as descriptor:
        fcntl.flock(descriptor, fcntl.LOCK_EX if wait else fcntl.LOCK_EX | fcntl.LOCK_NB)
        yield


def is_locked(path: Path) -> bool:
    """Whether a living process holds it."""
    try:
        with _opened(path) as descriptor:
            fcntl.flock(descriptor, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except OSError as error:
        return isinstance(error, BlockingIOError)
    return False


def make_folders(folder: Path) -> list[Path]:
    """Returns those that are new, the deepest first."""
    missing = [each for each in (folder, *folder.parents) if not each.exists()]
    folder.mkdir(parents=True, exist_ok=True)
    return missing


def replace_file(path: Path, text: str, mode: int = 0o666) -> None:
    """Replaces a file whole or not at all. The caller must own it and hold its lock, as of a journal or a gallery."""
    scratch = path.with_name(f".{path.name}.partial")  # always the same, so the next change removes what a crash left
    scratch.unlink(missing_ok=True)
    try:
        with os.fdopen(os.open(scratch, os.O_WRONLY | os.O_CREAT | os.O_EXCL, mode), "w", encoding="utf-8") as file:
            file.write(text)
        sync(scratch)
        scratch.replace(path)
        sync(path.parent)
    finally:
        scratch.unlink(missing_ok=True)


def sha256(path: Path) -> str:
    digest = hashlib.sha256()
    with path.open("rb") as file:
        while block := file.read(_BLOCK_BYTES):
            digest.update(block)
    return digest.hexdigest()


def is_plain_file(path: Path) -> bool:
    """Footfall writes no links, so a link is always the user's."""
    return path.is_file() and not path.is_symlink()


def files_within(folder: Path) -> list[str]:
    """The paths of all its files, relative to it."""
    return sorted(path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file())


def stays_within(name: str) -> bool:
    """Whether a path that was read from a stored list leads into its folder."""
    return not Path(name).is_absolute() and ".." not in Path(name).parts
