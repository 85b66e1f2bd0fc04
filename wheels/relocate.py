"""Points the wheels' CMake files, which name their builder's Python and NumPy headers, at the local ones."""

import re
import sys
import sysconfig
from pathlib import Path

import numpy as np

for path in Path(sys.prefix, "share").rglob("*.cmake"):
    text = path.read_text(encoding="utf-8")
    if "/opt/python/cp" in text:
        text = re.sub(r'/opt/python/cp[^;"]*/numpy/_?core/include', np.get_include(), text)
        text = re.sub(r'/opt/python/cp[^;"]*/include/python[\d.]+', sysconfig.get_path("include"), text)
        path.write_text(text, encoding="utf-8")
