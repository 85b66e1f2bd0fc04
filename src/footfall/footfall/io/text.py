"""Text files: reads those that people write, however their editor saved them, and writes our own."""

import codecs
import json
import math
import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import yaml

from footfall.errors import RigError

MAX_DEPTH = 16
_MAX_EXPANDED = 2 << 20  # characters and values of a YAML file, with its aliases written out; twice the largest file
_BOMS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_FENCE = re.compile(r"^```\w*", re.MULTILINE)  # around what was copied from a web page
_UNREADABLE = "\N{REPLACEMENT CHARACTER}"


def read_text(path: Path, limit_mb: int = 1) -> str:
    """Bytes in a legacy code page become replacement characters, since nothing says which page it is."""
    try:
        with path.open("rb") as file:
            size = os.fstat(file.fileno()).st_size  # 0 for a pipe
            data = b"" if size > limit_mb << 20 else file.read((size or limit_mb << 20) + 1)
    except OSError as error:
        raise RigError(f"{path} cannot be read: {error.strerror}.") from None
    if max(size, len(data)) > limit_mb << 20:
        raise RigError(f"{path} is over {limit_mb} MB, which is too large for a file of its kind.")
    encoding = next((name for bom, name in _BOMS.items() if data.startswith(bom)), "utf-8-sig")
    if encoding == "utf-8-sig" and b"\0" in data[:2]:
        encoding = "utf-16-le" if data[0] else "utf-16-be"
    text = data.decode(encoding, errors="replace").replace("\N{NO-BREAK SPACE}", " ").rstrip("\x1a\0")
    return _FENCE.sub("", text) if text.lstrip().startswith("```") else text


def aligned(rows: list[list[str]]) -> list[str]:
    """A table for a terminal."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip() for row in rows]


def rounded(value: Any) -> Any:
    """With null for NaN, and no more digits than can mean anything."""
    if isinstance(value, dict):
        return {key: rounded(item) for key, item in value.items()}
    if isinstance(value, list):
        return [rounded(item) for item in value]
    if isinstance(value, float):
        return round(float(value), 6) if math.isfinite(value) else None
    return value


def write_json(path: Path, content: Any) -> None:
    path.write_text(json.dumps(rounded(content), indent=1) + "\n", encoding="utf-8")


def read_yaml(path: Path) -> Any:
    """Mappings, lists, text and None. Each setting reads its own text, so `010` is ten and `1e-2` a number."""
    return parse_yaml(read_text(path), path)


def parse_yaml(text: str, path: Path) -> Any:
    """As `read_yaml`. The `path` is only for messages."""
    lines = text.splitlines()
    text = "\n".join("" if line.upper().startswith("%YAML") else line.rstrip() for line in lines)  # OpenCV misspells it
    try:
        events = (e for e in yaml.parse(text, yaml.SafeLoader) if not isinstance(e, _FRAMING))
        anchors: dict[str, Any] = {}
        documents = [value for event in events if (value := _value(event, events, anchors, 0)) is not None]
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        hint = " Indent with spaces, not tabs." if "\\t" in str(error.problem) else ""
        raise RigError(f"{path}{line}: {error.problem}.{hint}") from None
    except yaml.YAMLError:
        raise RigError(f"{path} is not a text file.") from None
    if len(documents) > 1:
        raise RigError(f"{path} holds several YAML documents. Remove the '---' between them.")
    _check_expansion(documents, path)
    return documents[0] if documents else None


def _check_expansion(documents: list[Any], path: Path) -> None:
    """A few nested aliases can stand for billions of values, which whatever reads them would have to go through."""
    level, size = documents, 0
    for _ in range(MAX_DEPTH + 1):
        deeper: list[Any] = []
        for value in level:
            size += 1 + len(value or "")
            if size > _MAX_EXPANDED:
                raise RigError(f"{path}: its aliases stand for more text than a file of its kind can hold.")
            if isinstance(value, list | dict):
                deeper += [*value, *value.values()] if isinstance(value, dict) else value
        level = deeper
    if level:
        raise RigError(f"{path}: with its aliases, it is nested more than {MAX_DEPTH} deep.")


_FRAMING = (yaml.StreamStartEvent, yaml.StreamEndEvent, yaml.DocumentStartEvent, yaml.DocumentEndEvent)


def _refusal(problem: str, event: Any) -> yaml.MarkedYAMLError:
    return yaml.MarkedYAMLError(problem=problem, problem_mark=event.start_mark)


def _value(event: Any, events: Iterator[Any], anchors: dict[str, Any], depth: int) -> Any:
    if depth > MAX_DEPTH:
        raise _refusal(f"it is nested more than {MAX_DEPTH} deep", event)
    if isinstance(event, yaml.AliasEvent):
        if event.anchor not in anchors:
            raise _refusal(f"'*{event.anchor}' is not defined", event)
        return anchors[str(event.anchor)]
    value: Any
    if isinstance(event, yaml.ScalarEvent):
        if _UNREADABLE in event.value:
            raise _refusal("a character cannot be read; save the file as UTF-8", event)
        value = None if not event.style and event.value.lower() in ("", "~", "null") else event.value
    else:
        items = []
        while not isinstance(inner := next(events), yaml.CollectionEndEvent):
            items.append((inner, _value(inner, events, anchors, depth + 1)))
        value = _mapping(items) if isinstance(event, yaml.MappingStartEvent) else [item for _, item in items]
    anchors[event.anchor or ""] = value
    return value


def _mapping(items: list[tuple[Any, Any]]) -> dict[str, Any]:
    mapping: dict[str, Any] = {}
    for (event, key), (_, value) in zip(items[::2], items[1::2], strict=True):
        if not isinstance(key, str):
            raise _refusal("a name is expected before the colon", event)
        if key in mapping:
            raise _refusal(f"'{key}' is given twice", event)
        mapping[key] = value
    merged = mapping.pop("<<") if isinstance(mapping.get("<<"), dict) else {}
    return {**merged, **mapping}
