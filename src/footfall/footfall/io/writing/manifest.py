"""The list that a result keeps of its own files, each with the SHA-256 that it was written with."""

import json
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path

from footfall.errors import OutputError
from footfall.io.writing import disk
from footfall.io.writing.transaction import Digests, has_digest, in_the_way

FORMAT_VERSION = 1
MANIFEST = "footfall-files.json"


@dataclass(frozen=True)
class OutputKind:
    """A kind of result folder, such as a walk's or a trend's."""

    name: str
    files: tuple[str, ...]  # those that each has; readers know a whole result by the first
    released_files: Callable[[Path], Iterable[str]]  # finds the files of a result from before the manifests


def listed_files(folder: Path, kind: OutputKind) -> dict[str, str]:
    """The files that were written as the result in this folder, whatever has become of them since."""
    path = folder / MANIFEST
    if not path.exists():
        return {name: disk.sha256(folder / name) for name in kind.released_files(folder)}
    try:
        content = json.loads(path.read_bytes())
        stored_kind, files = str(content["kind"]), {str(name): str(each) for name, each in content["files"].items()}
        is_readable = content["format_version"] <= FORMAT_VERSION and all(map(disk.stays_within, files))
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError, IsADirectoryError):
        is_readable = False
    if not is_readable:
        raise in_the_way(path)
    if stored_kind == kind.name:
        return files
    if any((folder / name).exists() for name in files):
        raise OutputError(f"{folder} holds the result of a {stored_kind}, as {MANIFEST} says. Choose another folder.")
    return {}


def own_files(folder: Path, kind: OutputKind) -> dict[str, str]:
    """The result's files that are still as they were written, and its manifest. An edited file is the user's."""
    listed = listed_files(folder, kind)
    own = {name: digest for name, digest in listed.items() if has_digest(folder / name, digest)}
    own = {name: digest for name, digest in own.items() if not _is_behind_a_link(folder, name)}
    if disk.is_plain_file(folder / MANIFEST):
        own[MANIFEST] = disk.sha256(folder / MANIFEST)
    return own


def write_manifest(staging: Path, kind: OutputKind, earlier: Digests | None = None, names: Iterable[str] = ()) -> None:
    """Lists the files in `staging`, or only those with these `names`.

    Where they only amend a result, the list starts from its `earlier` one.
    """
    files = {**(earlier or {}), **{name: disk.sha256(staging / name) for name in names or disk.files_within(staging)}}
    content = {"format_version": FORMAT_VERSION, "kind": kind.name, "files": files}
    (staging / MANIFEST).write_text(json.dumps(content, indent=1) + "\n", encoding="utf-8")


def _is_behind_a_link(folder: Path, name: str) -> bool:
    return any((folder / inner).is_symlink() for inner in list(Path(name).parents)[:-1])
