"""What a rig file says about a rollator."""

from dataclasses import dataclass

from footfall.settings import setting


@dataclass(frozen=True)
class RollatorSettings:
    depth_topic: str = setting("", "A depth image, compressedDepth or organised point cloud; found if left out")
    camera_info_topic: str = setting("", "Its CameraInfo; by default the one beside the depth topic")
    focal_px: float | None = setting(None, "Focal length, in place of CameraInfo", "px", (30, 10_000))
    depth_unit_m: float = setting(0.001, "The unit of 16-bit depth", "m", (1e-5, 0.1))
    mask: str = setting("", "An image of the camera's view, not black where the walker's own parts are")
    foot_length_m: float | None = setting(None, "Length of the shoe; estimated if left out", "m", (0.1, 0.4))
    ego_motion: str = setting(
        "fused", "Where the walker's own motion comes from", choices=("fused", "odometry", "stance")
    )
    odometry_topic: str = setting("", "`nav_msgs/Odometry` from the wheels; found if left out, and TF if there is none")
    odometry_frame: str = setting("odom", "The TF frame in which the walker's odometry is given")
