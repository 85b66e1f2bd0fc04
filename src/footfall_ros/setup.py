from setuptools import setup

NODES = (
    "calibrator",
    "ego_motion",
    "foot_tracker",
    "gait",
    "insole_player",
    "laser_tracker",
    "recorder",
    "voxel",
    "treadmill",
    "tof",
)

setup(
    name="footfall_ros",
    version="0.1.0",
    packages=["footfall_ros", "footfall_ros.markers"],
    data_files=[
        ("share/ament_index/resource_index/packages", ["resource/footfall_ros"]),
        ("share/footfall_ros", ["package.xml"]),
    ],
    entry_points={"console_scripts": [f"{node} = footfall_ros.{node}:main" for node in NODES]},
)
