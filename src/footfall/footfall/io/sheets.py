"""Small tables that people type into a spreadsheet, read by the names of their columns."""

import csv
import difflib
import io
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from footfall.errors import RigError, SheetError
from footfall.io.tables import MAX_COLUMNS, plain, too_wide
from footfall.io.text import read_text

FORMAT_VERSION = 1  # which a column `format_version` may state
_MAX_MB = 16
_DELIMITERS = ",;\t|"
_TITLE_ROWS = 30  # above the names of the columns, at most
_MISSPELT_RATIO = 0.8  # a name so like one of ours is no column of the user's own


@dataclass(frozen=True)
class SheetRow:
    path: Path
    number: int  # as a spreadsheet counts
    cells: dict[str, str]  # those that are filled, by our names
    places: Mapping[str, str]  # of each column, in words

    def refusal(self, name: str, problem: str) -> SheetError:
        return SheetError(f"{self.path}, row {self.number}, column {self.places.get(name, name)}: {problem}.")


def read_sheet(path: Path, spellings: Mapping[str, str]) -> list[SheetRow]:
    """`spellings` leads from each name that a column may have to ours. Other columns are never read."""
    known = {plain(spelling): name for spelling, name in {**spellings, "format_version": "format_version"}.items()}
    table, header = _table(path, known)
    titles = [cell.strip() for cell in table[header]]
    while not titles[-1]:
        titles.pop()
    columns = _columns(titles, known, f"{path}, row {header + 1}")
    places = {name: f"{index + 1} ({titles[index]})" for name, index in columns.items()}
    rows = []
    for number, cells in enumerate(table[header + 1 :], header + 2):
        filled = {name: text for name, i in columns.items() if i < len(cells) and (text := unguarded(cells[i]))}
        row = SheetRow(path, number, filled, places)
        if not filled or cells == table[header]:
            continue
        if beyond := [i for i in range(len(titles), len(cells)) if cells[i].strip()]:
            raise row.refusal(str(beyond[0] + 1), "this column has no name. Put a cell that holds a comma in quotes")
        for name, text in filled.items():
            if "\N{REPLACEMENT CHARACTER}" in text:
                raise row.refusal(name, "a character cannot be read. Save the table as CSV in UTF-8")
        if not re.fullmatch(rf"{FORMAT_VERSION}([.,]0*)?", filled.pop("format_version", str(FORMAT_VERSION))):
            raise row.refusal("format_version", f"this Footfall reads version {FORMAT_VERSION}")
        rows.append(row)
    return rows


def _table(path: Path, known: Mapping[str, str]) -> tuple[list[list[str]], int]:
    """Cut by the delimiter that shows most of our columns; and the row that names them."""
    try:
        text = read_text(path, _MAX_MB)
    except RigError as error:
        raise SheetError(str(error)) from None
    if text.startswith("PK\x03\x04"):
        raise SheetError(f"{path} is a workbook. Save it as CSV in UTF-8.")
    if wide := too_wide(text, _DELIMITERS):
        raise SheetError(f"{path}, row {wide}: it has over {MAX_COLUMNS:,} columns.")
    lines, best = text.splitlines()[:_TITLE_ROWS], (0, "")
    for delimiter in _DELIMITERS:
        for line in lines:
            best = max(best, (_count(line.split(delimiter), known), delimiter), key=lambda each: each[0])
    if best[0] < 2:
        names = ", ".join(name for name in dict.fromkeys(known.values()) if name != "format_version")
        raise SheetError(f"{path}, row 1, column 1: the names of two columns or more are expected, out of {names}.")
    table: list[list[str]] = []
    try:
        for cells in csv.reader(io.StringIO(text, newline=None), delimiter=best[1], skipinitialspace=True):
            table.append(cells)
    except csv.Error:
        raise SheetError(f"{path}, row {len(table) + 1}: this is not a table of text.") from None
    return table, max(range(min(len(table), _TITLE_ROWS)), key=lambda row: _count(table[row], known))


def _count(cells: list[str], known: Mapping[str, str]) -> int:
    return sum(plain(cell) in known for cell in cells)


def _columns(titles: list[str], known: Mapping[str, str], where: str) -> dict[str, int]:
    columns: dict[str, int] = {}
    for index, title in enumerate(titles):
        if name := known.get(plain(title)):
            if name in columns:
                raise SheetError(f"{where}, column {index + 1}: '{name}' is given twice. Keep one.")
            columns[name] = index
    for index, title in enumerate(titles):
        for like in difflib.get_close_matches(plain(title), known, 1, _MISSPELT_RATIO):
            if known[like] not in columns:
                raise SheetError(f"{where}, column {index + 1}: '{title}' is unknown. Is it '{known[like]}'?")
    return columns


def unguarded(cell: str) -> str:
    """Without the apostrophe that keeps a spreadsheet from taking it for a formula."""
    return re.sub(r"^'(?=[=+@-])", "", cell.strip())
