"""Changes several files of a folder as one, by write-ahead logging.

New files are staged in a hidden scratch folder and synced. Then a plan of the change is written beside them, which is
the commit. Whoever finds the scratch folder of a dead process removes it if it has no plan, and else carries the plan
out. A file is replaced or removed only while its content is still the one that the plan names.
"""

import json
import os
import re
import shutil
import uuid
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import asdict, dataclass
from pathlib import Path

from footfall.errors import OutputError
from footfall.io.writing import disk

Digests = Mapping[str, str]  # the SHA-256 of each file, by its path within a folder
_SCRATCH = re.compile(r"\.partial-[0-9a-f]{8}(\.\w+)?")  # earlier releases also staged single files, with a suffix
_PLAN = "plan.json"


@dataclass(frozen=True)
class _Plan:
    old: dict[str, str]  # the files that go, with their digests
    new: dict[str, str]  # the files that come, each with the place where it is staged
    seals: list[str]  # these go first and come last, so no reader finds one beside a mixture of old and new

    def carry_out(self, folder: Path) -> None:
        """It can be interrupted anywhere, and begun again."""
        staged = {name: folder / source for name, source in self.new.items() if (folder / source).exists()}
        done = self.new.keys() - staged.keys()
        going = [name for name, digest in self.old.items() if name not in done and has_digest(folder / name, digest)]
        refuse_obstacles(folder, staged, going)
        for name in sorted(going, key=lambda name: name not in self.seals):
            if name in self.seals or name not in staged:
                (folder / name).unlink()
        for name in sorted(staged, key=lambda name: (name in self.seals, -name.count("/"))):
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.move(staged[name], folder / name)  # a rename, unless a link leads to another disk
        for inner in _folders_of(self.old.keys() - self.new.keys()):
            with suppress(OSError):  # it holds other files
                (folder / inner).rmdir()
        for inner in *_folders_of([*self.old, *self.new]), Path():
            with suppress(FileNotFoundError):
                disk.sync(folder / inner)


class Transaction:
    """Write the new files into `staging`, and then call `commit`."""

    def __init__(self, folder: Path, scratch: Path) -> None:
        self.staging = scratch / "new"
        self._folder, self._scratch = folder, scratch
        self._added: dict[str, Path] = {}

    def add(self, name: str, source: Path) -> None:
        """Takes in a file that is staged elsewhere within the folder. One of that name in `staging` goes before it."""
        self._added[name] = source

    def commit(self, replaceable: Callable[[list[str]], Digests], seals: Collection[str] = ()) -> None:
        """`replaceable` is asked under the folder's lock which files go, given the names of those that come.

        `seals` are the names of the files by which readers know a whole result, at any depth.
        """
        sources = self._added | {name: self.staging / name for name in disk.files_within(self.staging)}
        new = {name: source.relative_to(self._folder).as_posix() for name, source in sources.items()}
        for path in *map(Path, new.values()), *_folders_of(new.values()), Path():
            disk.sync(self._folder / path)
        with disk.locked(self._folder):
            _clear_up(self._folder)
            old = dict(replaceable(list(new)))
            refuse_obstacles(self._folder, new, old)
            plan = _Plan(old, new, [name for name in old | new if Path(name).name in seals])
            disk.replace_file(self._scratch / _PLAN, json.dumps(asdict(plan)))
            _finish(self._scratch)


@contextmanager
def transaction(folder: Path) -> Iterator[Transaction]:
    """Nothing in the folder changes before the commit. After it, not even Ctrl-C stops the change halfway."""
    scratch = folder / f".partial-{uuid.uuid4().hex[:8]}"
    with disk.writing(folder), ExitStack() as stack:
        created = disk.make_folders(folder)
        try:
            with disk.locked(folder):
                _clear_up(folder)
                scratch.mkdir()
                stack.enter_context(disk.locked(scratch))
            change = Transaction(folder, scratch)
            change.staging.mkdir()
            yield change
            for each in created:
                disk.sync(each.parent)
        finally:
            if scratch.exists():
                with disk.locked(folder):
                    _finish(scratch)
            for each in created:
                with suppress(OSError):  # it holds the result
                    each.rmdir()


def clear_up(folder: Path) -> None:
    """Finishes or discards what interrupted runs have left in this folder."""
    with disk.writing(folder):
        if folder.is_dir():
            with disk.locked(folder):
                _clear_up(folder)


def finish_commits(path: Path, recursive: bool = False) -> None:
    """For a reader: carries out this user's commits that a kill has cut short in this folder, or in one above it.

    A reader of all the results below the folder needs it `recursive`.
    """
    pattern, whole = f".partial-*/{_PLAN}", path.resolve()
    with suppress(OSError):
        within = whole.rglob(pattern) if recursive else whole.glob(pattern)
        above = (plan for parent in whole.parents for plan in parent.glob(pattern))
        for plan in [*within, *above]:
            if plan.stat().st_uid == os.getuid():
                clear_up(plan.parent.parent)


def has_digest(path: Path, digest: str) -> bool:
    return disk.is_plain_file(path) and disk.sha256(path) == digest


def refuse_obstacles(folder: Path, names: Collection[str], replaceable: Collection[str]) -> None:
    """Raises OutputError unless each of these files can be written with no loss."""
    going = set(replaceable)
    for path in (folder / name for name in names if name not in going):
        if os.path.lexists(path):
            raise in_the_way(path)
    for inner in (folder / each for each in _folders_of(names)):
        if os.path.lexists(inner) and not inner.is_dir():
            raise in_the_way(inner)
        if inner.is_dir() and not os.access(inner, os.W_OK):
            raise OutputError(f"{inner} cannot be written: Permission denied.")


def in_the_way(path: Path) -> OutputError:
    return OutputError(
        f"{path} is in the way. Footfall did not write it as this result, or it has been changed since, so it is "
        "never replaced. Move it away, or choose another place for the result."
    )


def _clear_up(folder: Path) -> None:
    for scratch in sorted(folder.glob(".partial-*")):
        with suppress(FileNotFoundError):
            is_ours = _SCRATCH.fullmatch(scratch.name) and scratch.lstat().st_uid in (os.getuid(), folder.stat().st_uid)
            if is_ours and not scratch.is_symlink() and not disk.is_locked(scratch):
                _finish(scratch)


def _finish(scratch: Path) -> None:
    """Carries out its plan, if it has one, and removes it."""
    if not scratch.is_dir():
        scratch.unlink(missing_ok=True)
        return
    if (path := scratch / _PLAN).exists():
        _read_plan(path).carry_out(scratch.parent)
        path.unlink()
        disk.sync(scratch)
    shutil.rmtree(scratch, ignore_errors=True)


def _read_plan(path: Path) -> _Plan:
    with suppress(ValueError, TypeError, AttributeError):
        plan = _Plan(**json.loads(path.read_bytes()))
        if all(map(disk.stays_within, [*plan.old, *plan.new, *plan.new.values()])):
            return plan
    raise OutputError(f"{path.parent} is what an interrupted run left, and is damaged. Remove it.")


def _folders_of(names: Iterable[str]) -> list[Path]:
    """The folders that lead to these relative paths, the deepest first."""
    folders = {parent for name in names for parent in Path(name).parents} - {Path()}
    return sorted(folders, key=lambda folder: -len(folder.parts))
