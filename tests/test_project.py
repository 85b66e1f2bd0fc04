import re
import runpy

import pytest

from footfall import __version__
from support import ROOT


@pytest.mark.parametrize("page", sorted((ROOT / "docs").glob("*.md")), ids=lambda page: page.name)
def test_the_tables_in_the_docs_follow_the_code(page):
    text = page.read_text(encoding="utf-8")
    assert runpy.run_path(str(ROOT / "docs" / "tables.py"))["updated"](text) == text, "run: python docs/tables.py"


def test_all_packages_have_one_version():
    files = [*ROOT.glob("src/*/package.xml"), *ROOT.glob("src/*/setup.py")]
    assert {re.search(r'(?:<version>|  version=")([\d.]+)', file.read_text())[1] for file in files} == {__version__}
