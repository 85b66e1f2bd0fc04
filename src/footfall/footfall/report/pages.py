"""Fills the templates of the reports. Each is one file that opens offline and prints well."""

import math
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import Any

import jinja2
from markupsafe import escape

from footfall import __version__
from footfall.core.units import display
from footfall.report.plot import COLOURS


def fill(template: str, **values: Any) -> str:
    shared = {"colours": COLOURS, "display": display, "known": math.isfinite, "version": __version__}
    return _environment().get_template(template).render(**shared, **values)


def without_videos(page: str, videos: Sequence[str]) -> str:
    """A camera goes by the name of its video, which may be a patient's. This calls it by its number."""
    for number, video in sorted(enumerate(videos, 1), key=lambda each: -len(each[1])):
        page = page.replace(escape(Path(video).name), f"camera {number}") if video else page
    return page


def write_page(path: Path, page: str) -> None:
    """A file's name in a legacy code page has no UTF-8 form, so its odd letters are replaced."""
    path.write_text(page, encoding="utf-8", errors="replace")


@cache
def _environment() -> jinja2.Environment:
    loader = jinja2.PackageLoader("footfall.report")
    environment = jinja2.Environment(
        loader=loader, autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.tests["known"] = math.isfinite
    return environment
