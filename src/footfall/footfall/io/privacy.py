"""Keeps the names of a user's folders and files out of what is stored, since they are often a patient's."""

import os
import re
from collections.abc import Sequence
from pathlib import Path

_PATH_START = re.compile(r"(?<![\w./])/")


def without_folders(text: str) -> str:
    """Cuts each absolute path down to its last name.

    Only the file system can tell a path from a ROS topic, or say where a folder's name with spaces in it ends.
    """
    start = 0
    while found := _PATH_START.search(text, start):
        start = end = found.start()
        while (slash := text.find("/", end + 1)) > 0 and os.path.isdir(text[start:slash]):  # noqa: PTH112 (never raises)
            end = slash
        if end > start:
            text = text[:start] + text[end + 1 :]
        start += 1
    return text


def without_file_names(text: str, files: Sequence[Path]) -> str:
    """Calls each of a recording's files by its number."""
    for number, file in enumerate(files, 1):
        if file.name in text:
            words = f"file {number} of the recording" if len(files) > 1 else "the recording's file"
            text = re.sub(rf"(?<![\w.])({re.escape(str(file))}|{re.escape(file.name)})(?!\w)", words, text)
            text = text[0].upper() + text[1:] if text.startswith(words) else text
    return without_folders(text)
