from pathlib import Path

from setuptools import find_packages, setup

NODES = sorted(file.stem for file in (Path(__file__).parent / "footfall_ros" / "nodes").glob("[!_]*.py"))

setup(
    name="footfall_ros",
    version="0.1.0",
    packages=find_packages(),
    data_files=[
        ("share/ament_index/resource_index/packages", ["resource/footfall_ros"]),
        ("share/footfall_ros", ["package.xml"]),
    ],
    extras_require={"test": ["pytest"]},
    entry_points={"console_scripts": [f"{node} = footfall_ros.entry:main" for node in NODES]},
)
