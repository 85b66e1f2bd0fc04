"""For colcon. pip uses the pyproject.toml at the root of the repository."""

import sys
from contextlib import suppress
from pathlib import Path

from setuptools import Extension, find_packages, setup
from setuptools.command.build_ext import build_ext

TYPES = sorted(Path("footfall").rglob("*.pxd"))  # each gives C types to the plain Python beside it
VECTORISED = "-O3", "-fno-trapping-math"  # with these, a loop takes several pixels at once
SOURCES: list[Path] = []
with suppress(ImportError):
    import Cython

    if "develop" not in sys.argv:  # with --symlink-install, an edit must count at once
        SOURCES += sorted(Path("footfall").rglob("*.pyx"))  # each takes the place of the NumPy beside it
        if Cython.__version__.startswith("3."):  # 0.29 cannot read our annotations
            SOURCES += [types.with_suffix(".py") for types in TYPES]


class AllOrNone(build_ext):
    """The compiled modules need each other's types. If one fails, the plain ones are installed."""

    def run(self) -> None:
        try:
            super().run()
        except Exception as error:  # Cython's own, or the C compiler's
            print(f"The hot loops were not compiled, so tracking takes up to twice as long: {error}", file=sys.stderr)
            for extension in self.extensions:
                Path(self.get_ext_fullpath(extension.name)).unlink(missing_ok=True)
            self.extensions.clear()


def hot_loop(source: Path) -> Extension:
    name, depends = ".".join(source.with_suffix("").parts), [str(path) for path in TYPES]
    return Extension(name, [str(source)], depends=depends, extra_compile_args=[*VECTORISED, "-g0", "-w"])


setup(
    name="footfall",
    version="0.1.0",
    packages=find_packages(),
    package_data={"footfall": ["py.typed", "gait/*.json", "report/templates/*.html", "study/*.csv"]},
    ext_modules=[hot_loop(source) for source in SOURCES],
    cmdclass={"build_ext": AllOrNone},
    options={"build_ext": {"cython_c_in_temp": True}} if SOURCES else {},
    data_files=[
        ("share/ament_index/resource_index/packages", ["resource/footfall"]),
        ("share/footfall", ["package.xml"]),
    ],
    extras_require={"test": ["pytest"]},
    entry_points={"console_scripts": ["footfall = footfall.cli.main:main"]},
)
