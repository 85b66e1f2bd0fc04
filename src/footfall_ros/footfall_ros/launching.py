"""The node graph as launch actions."""

from pathlib import Path
from typing import Any

from ament_index_python.packages import get_package_share_directory
from launch import LaunchDescription
from launch.actions import (
    DeclareLaunchArgument,
    ExecuteProcess,
    GroupAction,
    IncludeLaunchDescription,
    LogInfo,
    OpaqueFunction,
    SetEnvironmentVariable,
    Shutdown,
)
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch_ros.actions import Node, PushRosNamespace

from footfall.errors import FootfallError
from footfall_ros.graph import Graph, Options, launch_arguments, launch_value, share
from footfall_ros.rviz import in_namespace
from footfall_ros.shared_memory import keep_swept
from footfall_ros.supervisor import REFUSALS

_SAVING_S = "600"  # how long launch lets the recorder save a trial before it kills it
_RESPAWN_S = 2.0  # keeps a node that dies at each start from taking the whole core
_SAVER_RESPAWN_S = 0.1  # nothing is recorded meanwhile; with 0, launch would respawn it before it heeds a refusal
_NO_COLOUR = {"enable_color": "false"}
_DRIVERS: dict[str, tuple[str, str, dict[str, str]]] = {  # package, launch file and arguments
    "realsense": ("realsense2_camera", "rs_launch.py", {"depth_module.depth_profile": "640x480x30", **_NO_COLOUR}),
    "orbbec": ("orbbec_camera", "gemini_330_series.launch.py", {**_NO_COLOUR, "enable_point_cloud": "false"}),
    "openni2": ("openni2_camera", "camera_only.launch.py", {}),
}


def describe(rig: str = "", /, **own: tuple[str | None, str]) -> LaunchDescription:
    """`own` has a launch file's own arguments: the default (None if it is required) and the description."""
    arguments = launch_arguments(own)
    declarations = [
        DeclareLaunchArgument(name, default_value=default, description=text)
        for name, (default, text) in arguments.items()
    ]
    return LaunchDescription([*declarations, OpaqueFunction(function=_actions, args=[rig, list(arguments)])])


def _actions(context: Any, rig: str, names: list[str]) -> list[Any]:
    given = {name: text for name in names if (text := context.launch_configurations[name])}
    values = {name: launch_value(name, text) for name, text in given.items()}
    rviz = values.pop("rviz", False)
    camera, driver = values.pop("camera", ""), values.pop("driver", False)
    if camera and camera not in _DRIVERS:
        raise FootfallError(f"camera is '{camera}' but must be one of {', '.join(_DRIVERS)}.")
    if camera:
        values.setdefault("rig_file", Path(share("config", f"rollator_{camera}.yaml")))
    options = Options(rig=rig, **values)
    graph = Graph.of(options)
    keep_swept()
    overrides = [str(options.params_file)] if options.params_file else []
    common = {"namespace": options.namespace, "output": "screen", "ros_arguments": ["--log-level", options.log_level]}
    actions = [*_environment(graph), *(LogInfo(msg=notice) for notice in graph.notices)]
    if rviz:  # first, since launch leaves nodes running if it then misses a package
        configuration = in_namespace(Path(share("rviz", f"{graph.view}.rviz")), options.namespace)
        arguments = ["-d", str(configuration), "-f", graph.frame]
        clock = {"use_sim_time": options.use_sim_time or bool(options.bag)}
        actions.append(Node(package="rviz2", executable="rviz2", arguments=arguments, parameters=[clock], **common))
    if camera and driver:
        actions.append(_driver(camera, options.namespace, graph))
    actions += [
        Node(
            package=node.package,
            executable=node.executable,
            name=None if node.guests else name,  # a name would be that of all the process's nodes
            arguments=list(node.guests),
            parameters=[node.parameters, *overrides],
            remappings=list(node.remappings.items()),
            additional_env=node.environment,
            respawn=options.radius is None,
            respawn_delay=_SAVER_RESPAWN_S if "out" in node.parameters else _RESPAWN_S,
            on_exit=_stop_at_refusal,
            sigterm_timeout=_SAVING_S,
            **common,
        )
        for name, node in graph.nodes.items()
    ]
    if graph.player:
        actions.append(ExecuteProcess(cmd=graph.player, output="screen", on_exit=[] if rviz else [Shutdown()]))
    return actions


def _stop_at_refusal(event: Any, context: Any) -> list[Any]:
    return [Shutdown()] if event.returncode in REFUSALS and not context.is_shutdown else []


def _environment(graph: Graph) -> list[Any]:
    return [SetEnvironmentVariable(name, value) for name, value in graph.environment.items()]


def _driver(camera: str, namespace: str, graph: Graph) -> Any:
    """The vendor's own launch file, kept from seeing our arguments, some of which it has too."""
    package, file, arguments = _DRIVERS[camera]
    source = PythonLaunchDescriptionSource(str(Path(get_package_share_directory(package), "launch", file)))
    actions = [PushRosNamespace(namespace or "/"), IncludeLaunchDescription(source, launch_arguments=arguments.items())]
    return GroupAction([*_environment(graph), *actions], forwarding=False)  # which also resets the environment
