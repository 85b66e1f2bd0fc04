"""The node graph as launch actions."""

from pathlib import Path
from typing import Any

from ament_index_python.packages import get_package_share_directory
from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, ExecuteProcess, OpaqueFunction, Shutdown
from launch_ros.actions import Node

from footfall_ros.graph import PACKAGE, Graph, Options

_SAVING_S = "600"  # how long launch lets the recorder save a trial before it kills it


def share(*parts: str) -> str:
    return str(Path(get_package_share_directory("footfall_bringup"), *parts))


def describe(**own: tuple[str | None, str]) -> LaunchDescription:
    """`own` has a launch file's own arguments: the default (None if it is required) and the description."""
    arguments = {
        **own,
        "namespace": ("", "The ROS namespace of all nodes"),
        "params_file": ("", "ROS parameters that override the rig file's settings"),
        "log_level": ("info", "debug, info, warn or error"),
        "out": ("trials", "Where recorded trials are saved"),
        "rviz": ("true", "Start RViz"),
    }
    declarations = [
        DeclareLaunchArgument(name, default_value=default, description=text)
        for name, (default, text) in arguments.items()
    ]
    return LaunchDescription([*declarations, OpaqueFunction(function=_actions, args=[list(arguments)])])


def _actions(context: Any, names: list[str]) -> list[Any]:
    given = {name: text for name in names if (text := context.launch_configurations[name])}
    values: dict[str, Any] = {name: _PARSERS.get(name, str)(text) for name, text in given.items()}
    rviz = values.pop("rviz", False)
    options = Options(**values)
    graph = Graph.of(options)
    overrides = [str(options.params_file)] if options.params_file else []
    common = {"namespace": options.namespace, "output": "screen", "ros_arguments": ["--log-level", options.log_level]}
    actions = [
        Node(package=PACKAGE, executable=name, parameters=[parameters, *overrides], sigterm_timeout=_SAVING_S, **common)
        for name, parameters in graph.nodes.items()
    ]
    if rviz:
        arguments = ["-d", share("rviz", "laser.rviz"), "-f", graph.frame]
        clock = {"use_sim_time": graph.nodes["gait"]["use_sim_time"]}
        actions.append(Node(package="rviz2", executable="rviz2", arguments=arguments, parameters=[clock], **common))
    if graph.player:
        actions.append(ExecuteProcess(cmd=graph.player, output="screen", on_exit=[] if rviz else [Shutdown()]))
    return actions


def _flag(text: str) -> bool:
    return text.lower() in ("true", "1")


def _path(text: str) -> Path:
    return Path(text).expanduser()


_PARSERS: dict[str, Any] = {
    **dict.fromkeys(("use_sim_time", "record", "rviz"), _flag),
    **dict.fromkeys(("rig_file", "params_file", "out", "bag"), _path),
    "rate": float,
}
