"""The enrolled people. This is biometric data, so its file is for its owner alone, and is never left half written."""

import hashlib
import json
import os
import re
import unicodedata
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from footfall.errors import GalleryError
from footfall.io.writing.disk import locked, replace_file
from footfall.recognition.scores import distances, fused
from footfall.recognition.template import CURVES, MEASURES, SAMPLES, Template

FORMAT_VERSION = 1
UNKNOWN = "unknown"
MOST_WALKS, _MOST_MB = 20, 64  # of one person; and of the file
_SCALES = np.append(np.full(len(CURVES) * SAMPLES, 10), np.full(len(MEASURES), 10_000))  # to whole numbers


@dataclass(frozen=True)
class Verdict:
    name: str  # UNKNOWN for a stranger
    score: float

    def __str__(self) -> str:
        return f"{self.name} (score {self.score:.2f})"


@dataclass
class Gallery:
    path: Path
    people: dict[str, list[Template]]

    @classmethod
    def open(cls, name: str | Path = "") -> "Gallery":
        """With no file yet, it is empty."""
        path = _path(name)
        try:
            if path.stat().st_size > _MOST_MB << 20:
                raise GalleryError(f"{path} is over {_MOST_MB} MB, so it is no gallery.")
            data = path.read_bytes()
        except FileNotFoundError:
            return cls(path, {})
        except OSError as error:
            raise GalleryError(f"The gallery {path} cannot be read: {error.strerror}.") from None
        try:
            content = json.loads(data)
            if content["format_version"] > FORMAT_VERSION:
                raise GalleryError(f"{path} has format_version {content['format_version']}. Upgrade Footfall.")
            rows = {name: np.array(w, np.int32).reshape(-1, len(_SCALES)) for name, w in content["people"].items()}
            if content["sha256"] != _digest(rows):
                raise ValueError
        except (ValueError, KeyError, TypeError, AttributeError, OverflowError, RecursionError):
            raise GalleryError(
                f"The gallery {path} is damaged, and was left as it is. Restore it, or move it away and enrol anew."
            ) from None
        return cls(path, {name: [*map(_template, walks / _SCALES)] for name, walks in rows.items()})

    @classmethod
    @contextmanager
    def editing(cls, name: str | Path = "") -> Iterator["Gallery"]:
        """Saved if the block succeeds. Others who edit it wait."""
        path = _path(name)
        try:
            path.parent.mkdir(0o700, parents=True, exist_ok=True)
            with locked(path.parent):
                yield (gallery := cls.open(path))
                gallery._save()
        except OSError as error:
            raise GalleryError(f"The gallery {path} cannot be written: {error.strerror}.") from None

    def enroll(self, name: str, templates: Sequence[Template]) -> int:
        """Returns how many of their walks are now kept: the newest ones."""
        name = self._known(name) or unicodedata.normalize("NFC", name.strip())
        if not re.fullmatch(r"\w[\w .'-]{0,59}", name) or name.casefold() == UNKNOWN:
            raise GalleryError(f"'{name}' cannot be a name, since it also names a folder. Use letters and digits.")
        self.people[name] = [*self.people.get(name, ()), *templates][-MOST_WALKS:]
        return len(self.people[name])

    def forget(self, name: str) -> None:
        del self.people[self._enrolled(name)]

    def identify(self, probe: Template, threshold: float) -> Verdict:
        if not self.people:
            raise GalleryError(f"Nobody is enrolled in {self.path}. Use `footfall recognize enroll`.")
        names = [name for name, walks in self.people.items() for _ in walks]
        scores = fused(distances(probe, [template for walks in self.people.values() for template in walks]))
        return Verdict(names[scores.argmin()] if scores.min() <= threshold else UNKNOWN, float(scores.min()))

    def verify(self, name: str, probe: Template, threshold: float) -> Verdict:
        name = self._enrolled(name)
        return Gallery(self.path, {name: self.people[name]}).identify(probe, threshold)

    def _known(self, name: str) -> str:
        wanted = unicodedata.normalize("NFC", name.strip()).casefold()
        return next((known for known in self.people if known.casefold() == wanted), "")

    def _enrolled(self, name: str) -> str:
        if not (known := self._known(name)):
            raise GalleryError(f"'{name}' is not enrolled in {self.path}.")
        return known

    def _save(self) -> None:
        rows = {
            name: np.rint([np.append(walk.curves, walk.measures) * _SCALES for walk in walks]).astype(np.int32)
            for name, walks in self.people.items()
        }
        people = {name: walks.tolist() for name, walks in rows.items()}
        content = {"format_version": FORMAT_VERSION, "sha256": _digest(rows), "people": people}
        text = json.dumps(content, separators=(",", ":"))
        if len(text) > _MOST_MB << 20:
            raise GalleryError(f"The gallery {self.path} is full, at {_MOST_MB} MB. Forget some people first.")
        replace_file(self.path, text, 0o600)


def _path(name: str | Path) -> Path:
    data = Path(os.environ.get("XDG_DATA_HOME") or "~/.local/share")
    return (Path(name) if name else data / "footfall" / "gallery.json").expanduser().resolve()


def _digest(rows: dict[str, np.ndarray]) -> str:
    data = b"".join(name.encode() + walks.astype("<i4").tobytes() for name, walks in rows.items())
    return hashlib.sha256(data).hexdigest()


def _template(row: np.ndarray) -> Template:
    return Template(row[: -len(MEASURES)].reshape(len(CURVES), SAMPLES), row[-len(MEASURES) :])
