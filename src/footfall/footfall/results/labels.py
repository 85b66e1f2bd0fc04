"""Whose trial it is, of which visit and under which condition. No name is needed."""

import math
import re
import unicodedata
from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import yaml

from footfall.core.settings import declared, known_keys, setting
from footfall.errors import RigError, SheetError
from footfall.io.tables import number
from footfall.io.text import read_yaml

FORMAT_VERSION = 1
LABELS_FILE = "labels.yaml"  # in a recording's folder
_LONGEST_TEXT = 64
_JOINERS = re.compile("[\u200c\u200d\U000e0020-\U000e007f]")  # parts of emoji, and of Persian and Indic words
_SEXES = {"f": "female", "w": "female", "woman": "female", "m": "male", "man": "male", "x": "other", "unknown": ""}
_OF_THE_BODY = "age_years", "sex", "height_m", "leg_length_m"


@dataclass(frozen=True)
class Labels:
    subject: str = setting("", "A code for the person")
    visit: str = setting("", "A name or a date, such as `baseline` or `2026-03-01`")
    condition: str = setting("", "How the person was asked to walk, such as `usual`, `fast` or `dual task`")
    age_years: float | None = setting(None, "At the visit", "years", (1, 120))
    sex: str = setting("", "For the reference figures; `f` and `m` will do", choices=("female", "male", "other"))
    height_m: float | None = setting(None, "Of the body", "m", (0.5, 2.5))
    leg_length_m: float | None = setting(None, "From the hip to the floor", "m", (0.2, 1.4))

    @classmethod
    def of(cls, values: object, where: str) -> "Labels":
        """From a mapping, in which None is a label that was not given."""
        try:
            named = known_keys(values, LABELS, where)
        except RigError as error:
            raise SheetError(str(error)) from None
        parsed = {}
        for name, value in named.items():
            try:
                parsed[name] = parse_label(name, value)
            except ValueError as error:
                raise SheetError(f"{where}: '{name}' {error}.") from None
        return cls(**parsed)

    @classmethod
    def beside(cls, recording: Path) -> "Labels":
        """Those in a recording's own folder."""
        path = recording / LABELS_FILE
        return cls.of(versioned(path, FORMAT_VERSION), str(path)) if path.is_file() else cls()

    def as_text(self) -> str:
        """The content of a `labels.yaml`."""
        return yaml.safe_dump({"format_version": FORMAT_VERSION, **self.given}, sort_keys=False, allow_unicode=True)

    @property
    def given(self) -> dict[str, Any]:
        return {name: value for name, value in asdict(self).items() if value}

    def over(self, earlier: "Labels") -> "Labels":
        """These, filled in from earlier ones. Another subject's body is not taken over."""
        other = self.subject and earlier.subject not in ("", self.subject)
        kept = {name: value for name, value in earlier.given.items() if not (other and name in _OF_THE_BODY)}
        return replace(Labels(**kept), **self.given)

    def __str__(self) -> str:
        words = {"subject": "subject {}", "visit": "visit {}", "age_years": "{:g} years", "height_m": "{:.2f} m"}
        words |= {"leg_length_m": "leg {:.2f} m"}
        return " · ".join(words.get(name, "{}").format(value) for name, value in self.given.items())


LABELS = declared(Labels)


def parse_label(name: str, value: object) -> Any:
    """Its default for an empty value. Raises ValueError, with what is wrong."""
    if isinstance(value, list | dict):
        raise ValueError("must be a single value")
    declaration, text = LABELS[name], unicodedata.normalize("NFC", str("" if value is None else value)).strip()
    if len(text.splitlines()) > 1:
        raise ValueError("must be one line")
    text = re.sub(r"[^\S ]", " ", text)  # a tab, or a space of another width
    if declaration.kind is float or name == "sex":
        figure = number(text)
        if figure is not None and math.isnan(figure):
            return declaration.default
        text = _SEXES.get(text.lower(), text) if figure is None else str(figure)
    if len(text) > _LONGEST_TEXT:
        raise ValueError(f"has {len(text)} characters but may have up to {_LONGEST_TEXT}")
    if hidden := next((letter for letter in text if _is_hidden(letter)), None):
        raise ValueError(f"holds the invisible character U+{ord(hidden):04X}. Type it again without that")
    try:
        return declaration.parse(text) if text else declaration.default
    except ValueError as error:
        raise ValueError(f"is '{value}' but {error}") from None


def _is_hidden(letter: str) -> bool:
    """Such a character would make two labels look the same and yet differ."""
    return unicodedata.category(letter) in ("Cc", "Cf", "Cs") and not _JOINERS.fullmatch(letter)


def versioned(path: Path, latest: int) -> Mapping[str, Any]:
    """The content of a YAML file, without its `format_version`."""
    try:
        content = read_yaml(path) or {}
    except RigError as error:
        raise SheetError(str(error)) from None
    if not isinstance(content, dict):
        raise SheetError(f"{path} must hold 'name: value' lines.")
    stated = [number(str(content.pop(key))) for key in list(content) if key.strip().lower() == "format_version"]
    if not all(version in range(1, latest + 1) for version in stated):
        raise SheetError(f"{path} has a format_version that this Footfall cannot read; it reads up to {latest}.")
    return content
