"""The places where a command writes: a result folder, or files that the user has named.

Creating one checks the place, so that a command is refused before its work. The check is made again at the commit,
under the folder's lock, so of two runs into one place only one succeeds.
"""

import shutil
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from itertools import count
from pathlib import Path

from footfall.errors import OutputError
from footfall.io.writing import disk
from footfall.io.writing.manifest import MANIFEST, OutputKind, own_files, write_manifest
from footfall.io.writing.transaction import Digests, clear_up, in_the_way, refuse_obstacles, transaction

Inputs = Iterable[Path | None]  # None stands for an option that was not given
Recogniser = Callable[[Path], bool]  # says from a file's content whether Footfall wrote it as this kind of output


class OutputFolder:
    """The folder of one result. It may hold other files too, which stay."""

    def __init__(self, path: Path, kind: OutputKind, overwrite: bool = False, inputs: Inputs = ()) -> None:
        self.path, self._kind, self._overwrite, self._inputs = path, kind, overwrite, list(inputs)
        with disk.writing(path):
            _prepare(path)
            self.replaceable(kind.files)

    @contextmanager
    def staged(self) -> Iterator[Path]:
        """Gives an empty folder, whose content becomes the result only if the block succeeds."""
        with transaction(self.path) as change:
            yield change.staging
            write_manifest(change.staging, self._kind)
            change.commit(self.replaceable, seals=self._kind.files[:1])

    def replaceable(self, names: Collection[str]) -> Digests:
        """The files that go when those of these names come. Raises OutputError if more than that would be lost."""
        own = own_files(self.path, self._kind)
        refuse_obstacles(self.path, names, own)
        _refuse_inputs(self.path, own, self._inputs)
        for inner in {Path(name).parent for name in names} - {Path(name).parent for name in own} - {Path()}:
            if any((self.path / inner).glob("*")):  # a later trial's result must not land in another trial's folder
                raise in_the_way(self.path / inner)
        if own.keys() - {MANIFEST} and not self._overwrite:
            raise OutputError(
                f"{self.path} already holds a result. Choose another folder, or replace it with --overwrite."
            )
        return own


class OutputFiles:
    """Files in one folder, such as an export, or a rig file and its picture. Each is known as ours by its content."""

    def __init__(
        self,
        recognisers: Mapping[Path, Recogniser],
        overwrite: bool = False,
        inputs: Inputs = (),
        updated: Path | None = None,
        previews: Collection[Path] = (),
    ) -> None:
        """`updated` is an input that the user has asked to have rewritten. It is kept whole under a numbered name.

        `previews` are pictures that each attempt draws anew, so ours are replaced with no `overwrite`.
        """
        self.backup: Path | None = None
        self._folder = next(iter(recognisers)).parent
        self._recognisers = {path.name: recogniser for path, recogniser in recognisers.items()}
        self._overwrite, self._inputs = overwrite, list(inputs)
        self._previews = {path.name for path in previews}
        with disk.writing(self._folder):
            _prepare(self._folder)
            self._updated = next((path for path in recognisers if _is_among(path, [updated])), None)
            self._replaceable(self._recognisers)

    @contextmanager
    def staged(self) -> Iterator[Path]:
        """Gives an empty folder, whose files take their places only if the block succeeds. It can be used again."""
        with transaction(self._folder) as change:
            yield change.staging
            backup = None
            if self._updated and (change.staging / self._updated.name).exists():
                backup = _free_backup(self._updated)
                shutil.copy2(self._updated, change.staging / backup.name)
            change.commit(self._replaceable)
        self._overwrite = True
        if backup:
            self.backup, self._updated = backup, None

    def _replaceable(self, names: Collection[str]) -> Digests:
        own = {}
        for name in names:
            path = self._folder / name
            if path.is_dir():
                raise OutputError(f"{path} is a folder. Give the name of a file.")
            if path != self._updated:
                _refuse_inputs(self._folder, [name], self._inputs)
            if disk.is_plain_file(path) and (path == self._updated or self._recognisers[name](path)):
                own[name] = disk.sha256(path)
        refuse_obstacles(self._folder, names, own)
        if (taken := sorted(own.keys() - self._previews)) and not self._overwrite:
            raise OutputError(
                f"{self._folder / taken[0]} already exists. Choose another name, or replace it with --overwrite."
            )
        return own


@contextmanager
def new_folder(path: Path) -> Iterator[Path]:
    """Stages a recording, which nothing may ever replace. So its folder must be new or empty."""
    with disk.writing(path):
        _prepare(path)
        if any(path.glob("*")):
            raise OutputError(f"{path} already exists. Choose a new or empty folder.")
    with transaction(path) as change:
        yield change.staging
        change.commit(lambda names: {})


def never_ours(path: Path) -> bool:
    """The `Recogniser` of a file that is only ever written under a new name."""
    return False


def _prepare(folder: Path) -> None:
    nearest = next((path for path in (folder, *folder.parents) if path.exists()), folder)
    if not nearest.is_dir():
        raise OutputError(f"{nearest} is a file. Give a folder for the result.")
    clear_up(folder)


def _refuse_inputs(folder: Path, names: Iterable[str], inputs: list[Path | None]) -> None:
    for name in names:
        if _is_among(folder / name, inputs):
            raise OutputError(f"{folder / name} is an input, so it is never replaced. Choose another place.")


def _is_among(path: Path, others: Inputs) -> bool:
    return path.exists() and any(other and other.exists() and path.samefile(other) for other in others)


def _free_backup(path: Path) -> Path:
    names = (path.with_name(f"{path.name}.{number}.bak") for number in count(1))
    return next(name for name in names if not name.exists())
