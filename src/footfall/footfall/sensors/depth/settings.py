"""What a rig file says about a depth camera."""

from dataclasses import dataclass

import numpy as np

from footfall.core.arrays import Floats
from footfall.core.settings import setting
from footfall.errors import BagError
from footfall.io.camera import Intrinsics
from footfall.io.depth import DepthFrame
from footfall.sensors.depth.floor_loops import scaled


@dataclass(frozen=True)
class DepthSettings:
    depth_topic: str = setting("", "A depth image, compressedDepth or organised point cloud; found if left out")
    camera_info_topic: str = setting("", "Its CameraInfo; by default the one beside the depth topic")
    focal_px: float | None = setting(None, "Focal length, in place of CameraInfo", "px", (30, 10_000))
    depth_unit_m: float = setting(0.001, "The unit of 16-bit depth", "m", (1e-5, 0.1))
    frame_rate_hz: float | None = setting(None, "Of a folder of numbered PCD or PLY frames", "Hz", (1, 1000))

    def camera_of(self, frame: DepthFrame, info: Intrinsics | None) -> Intrinsics:
        """Raises BagError for a frame that no calibration fits."""
        (height, width), focal = frame.depth.shape, self.focal_px
        camera = (
            Intrinsics(width, height, focal, focal, (width - 1) / 2, (height - 1) / 2)
            if focal
            else frame.camera or info
        )
        if not camera:
            raise BagError("no CameraInfo has come for it; record that topic too, or set focal_px")
        return camera.fitted(width, height)

    def metres(self, frame: DepthFrame, stride: int) -> Floats:
        """Of every `stride`th pixel, with 0 for no measurement."""
        if frame.depth.dtype == np.uint16:
            return scaled(frame.depth[::stride, ::stride], self.depth_unit_m)
        depth = frame.depth[::stride, ::stride].astype(np.float32, order="C")
        if frame.depth.dtype.kind == "f":
            depth[~((depth > 0) & (depth < 1e5))] = 0
        else:
            depth *= np.float32(self.depth_unit_m)
        return depth
