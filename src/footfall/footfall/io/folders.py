"""Writes a folder or a file whole or not at all."""

import shutil
import uuid
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from footfall.errors import OutputError


def check_free(out: Path, files: Collection[str], overwrite: bool) -> None:
    """Refuses a folder that has any of these `files`. Only a result of the same kind may be overwritten."""
    blocker = next((path for path in (out, *out.parents) if path.exists()), out)
    if not blocker.is_dir():
        raise OutputError(f"{blocker} is a file. Give a folder for the result.")
    if (out / "summary.json").exists() and "summary.json" not in files:
        raise OutputError(f"{out} holds the result of a walk. Choose another folder.")
    if not overwrite and any((out / name).exists() for name in files):
        raise OutputError(f"{out} already holds a result. Choose another folder, or replace it with --overwrite.")


def check_files_free(paths: Iterable[Path], overwrite: bool) -> None:
    for path in paths:
        if path.is_dir():
            raise OutputError(f"{path} is a folder. Give the name of a file.")
        if path.exists() and not overwrite:
            raise OutputError(f"{path} already exists. Choose another name, or replace it with --overwrite.")


@contextmanager
def writing(out: Path) -> Iterator[None]:
    """Turns a failure of the system, such as a full disk, into a message."""
    try:
        yield
    except OSError as error:
        raise OutputError(f"{out} cannot be written: {error.strerror or error}.") from None


@contextmanager
def staged(out: Path, seal: str = "", replacing: Iterable[str] = ()) -> Iterator[Path]:
    """A scratch folder whose content reaches `out` only if the block succeeds.

    Other files in an existing `out` stay, but for those that it is `replacing`. There the file `seal` goes first and
    comes back last, so that it is never found beside a mixture of old and new.
    """
    existed = out.is_dir()
    scratch = (out if existed else out.parent) / f".partial-{uuid.uuid4().hex[:8]}"
    try:
        with writing(out):
            scratch.mkdir(parents=True)
            yield scratch
            if not existed:
                scratch.rename(out)
                return
            if seal:
                (out / seal).unlink(missing_ok=True)
            for old in (out / name for name in replacing):
                shutil.rmtree(old) if old.is_dir() else old.unlink(missing_ok=True)
            for entry in sorted(scratch.iterdir(), key=lambda entry: entry.name == seal):
                entry.replace(out / entry.name)
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


@contextmanager
def staged_file(out: Path) -> Iterator[Path]:
    """A scratch file that replaces `out` only if the block succeeds."""
    scratch = out.with_name(f".partial-{uuid.uuid4().hex[:8]}{out.suffix}")
    try:
        with writing(out):
            out.parent.mkdir(parents=True, exist_ok=True)
            yield scratch
            scratch.replace(out)
    finally:
        with suppress(OSError):
            scratch.unlink()
