"""A batch's `batch.json`: its settings, its results, and the recording that each was made from."""

import json
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path

from footfall.errors import OutputError
from footfall.io.text import write_json
from footfall.io.writing.disk import sha256, stays_within
from footfall.io.writing.manifest import listed_files
from footfall.pipeline.batch.fingerprint import Fingerprint
from footfall.results.kinds import RESULTS, WALK
from footfall.rigs.config import RigConfig
from footfall.rigs.rig_file import as_text, with_paths

FORMAT_VERSION = 2
STATE_FILE = "batch.json"


@dataclass
class BatchState:
    settings: str  # as a rig file
    results: dict[str, Fingerprint | None] = field(default_factory=dict)  # version 1 kept no fingerprints

    @classmethod
    def read(cls, out: Path) -> "BatchState":
        path = out / STATE_FILE
        with suppress(ValueError, KeyError, TypeError, AttributeError, RecursionError):
            content = json.loads(path.read_bytes())
            if (version := content["format_version"]) > FORMAT_VERSION:
                raise OutputError(f"{path} has format_version {version}; this Footfall reads up to {FORMAT_VERSION}.")
            if version == 1:
                return cls(content["rig"], dict.fromkeys(_results_within(out / RESULTS)))
            results = {name: each and Fingerprint(**each) for name, each in content["results"].items()}
            if all(map(stays_within, results)):
                return cls(content["rig"], results)
        raise OutputError(f"{path} is damaged. Restore it, or choose another folder.")

    def write(self, folder: Path) -> None:
        results = {name: each and asdict(each) for name, each in sorted(self.results.items())}
        write_json(folder / STATE_FILE, {"format_version": FORMAT_VERSION, "rig": self.settings, "results": results})

    def has_settings(self, config: RigConfig) -> bool:
        """Version 1 gave the path of each file that the settings name."""
        return self.settings in (settings_of(config), as_text(config))


def settings_of(config: RigConfig) -> str:
    """A file that the settings name, such as a lens, is given by its content. Its path may hold a person's name."""
    return as_text(with_paths(config, lambda path: f"sha256:{sha256(path) if path.is_file() else 'none'}"))


def _results_within(folder: Path) -> list[str]:
    """A later trial, or the original of a corrected one, is part of the result around it."""
    names, parts = [], set[Path]()
    for summary in sorted(folder.rglob("summary.json"), key=lambda path: len(path.parts)):
        name = summary.parent.relative_to(folder)
        if summary not in parts and not any(part.startswith(".") for part in name.parts):
            parts |= {summary.parent / file for file in listed_files(summary.parent, WALK)}
            names.append(name.as_posix())
    return names
