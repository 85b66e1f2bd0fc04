"""Writes tables of text, and reads them however a spreadsheet or a lab's software saved them."""

import csv
import io
import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import chain
from pathlib import Path

import numpy as np

from footfall.core.arrays import Floats
from footfall.errors import RecordingError, RigError
from footfall.io.text import read_text

MAX_MB = 128
SUFFIXES = (".csv", ".tsv", ".trc", ".txt")
MAX_COLUMNS = 16_384  # as in a spreadsheet; 255 markers take under 800
HEAD_ROWS = 60  # within which the columns are named
_LARGEST_NUMBER = 1e12  # a larger one counts as missing
_MISSING = {"", "-", "nan", "na", "n/a", "#n/a", "null", "none", "#num!", "#div/0!", "#value!", "#ref!"}


@dataclass(frozen=True)
class Table:
    path: Path
    rows: list[list[str]]  # row i is line i + 1, but for line breaks within quotes

    @classmethod
    def read(cls, path: Path, limit_mb: int = MAX_MB) -> "Table":
        try:
            text = read_text(path, limit_mb)
        except RigError as error:
            raise RecordingError(str(error)) from None
        lines = text[: 1 << 20].splitlines()[:HEAD_ROWS]
        # A comma may be a decimal sign, so it separates only where nothing else does.
        delimiter = next((d for d in "\t;|" if sum(line.count(d) > 2 for line in lines) > len(lines) / 3), ",")
        if line := too_wide(text, delimiter):
            raise RecordingError(f"{path}, line {line}: it has over {MAX_COLUMNS:,} columns.")
        stream = io.StringIO(text, newline=None)
        try:
            return cls(path, list(csv.reader(stream, delimiter=delimiter, skipinitialspace=True)))
        except csv.Error:
            raise RecordingError(f"{path} is not a table of text.") from None

    @property
    def head(self) -> list[list[str]]:
        return self.rows[:HEAD_ROWS]

    def find(self, *names: str) -> int | None:
        """The first row that has all of these names."""
        return next((i for i, row in enumerate(self.head) if set(map(plain, names)) <= set(map(plain, row))), None)

    def numbers(self, rows: list[int], column: int) -> Floats:
        """NaN for an empty cell."""
        cells = [self.rows[i][column] if column < len(self.rows[i]) else "" for i in rows]
        values = [number(cell) for cell in cells]
        if None in values:
            row, cell = rows[values.index(None)], cells[values.index(None)]
            raise RecordingError(
                f"{self.path}, line {row + 1}, column {column + 1}: a number is expected there, not '{cell[:20]}'."
            )
        return np.array(values, float)


def too_wide(text: str, delimiters: str) -> int | None:
    """The number of the first line that has more columns than any table may."""
    for number, line in enumerate(text.splitlines(), 1):
        if len(line) >= MAX_COLUMNS and max(map(line.count, delimiters)) >= MAX_COLUMNS:
            return number
    return None


def plain(name: str) -> str:
    """Without letter case, spaces and punctuation."""
    return re.sub(r"[\W_]", "", name).lower()


def is_total(row: list[str]) -> bool:
    return any(plain(cell) in ("total", "sum", "mean", "average") for cell in row)


def number(cell: str) -> float | None:
    try:
        value = float(cell)
    except ValueError:
        cell = unicodedata.normalize("NFKC", cell).strip().strip("'").replace("\N{MINUS SIGN}", "-")
        if cell.lower() in _MISSING:
            return math.nan
        if negative := re.fullmatch(r"\(([\d.,]+)\)|([\d.,]+)-", cell):  # as spreadsheets may show it
            cell = f"-{negative[1] or negative[2]}"
        # The last of both signs is the decimal one. A lone comma is too: labs' exports do not group thousands.
        decimal = "," if cell.rfind(",") > cell.rfind(".") else "."
        try:
            value = float(re.sub(r"[\s.]" if decimal == "," else r"[\s,]", "", cell).replace(",", "."))
        except ValueError:
            return None
    return value if abs(value) < _LARGEST_NUMBER else math.nan


def write_table(path: Path, columns: Sequence[str], rows: Iterable[Sequence[object]], digits: int = 6) -> None:
    with path.open("w", encoding="utf-8", errors="replace", newline="") as file:
        form = f".{digits}f"
        for row in chain([columns], rows):
            file.write(_line(_cell(value, form) for value in row))


def _line(cells: Iterable[object]) -> str:
    """`csv` quotes only the line breaks that its own line ending has, so it is given both."""
    line = io.StringIO()
    csv.writer(line, lineterminator="\r\n").writerow(cells)
    return line.getvalue().removesuffix("\r\n") + "\n"


def _cell(value: object, form: str) -> object:
    if isinstance(value, float):
        return format(value, form) if math.isfinite(value) else ""
    # A spreadsheet would take these signs for the start of a formula.
    return "'" + value if isinstance(value, str) and value.startswith(("=", "+", "-", "@", "\t", "\r")) else value
