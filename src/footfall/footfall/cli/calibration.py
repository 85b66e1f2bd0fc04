"""The calibration commands."""

import re
import sys
from pathlib import Path
from typing import Any

import click

from footfall.cli.options import PATH, config_of, network_option, overwrite_option, progress_bar, rig_option, ros
from footfall.errors import FootfallError


@click.group()
def calibrate() -> None:
    """Measure where the sensors stand."""


@calibrate.command("laser")
@click.argument("recording", type=PATH, required=False)
@click.option("--radius", type=float, required=True, help="The cylinder's radius, in metres.")
@click.option("--out", type=PATH, required=True, help="The rig file to write. A picture goes beside it.")
@click.option("--rig", "rig_file", type=PATH, help="A rig file that lists the scanners. Its other settings are kept.")
@click.option("--live", is_flag=True, help="Use the scanners themselves, in place of a recording. Ctrl-C saves.")
@click.option("--namespace", default="", help="With --live, the ROS namespace of all nodes.")
@network_option
@click.option("--upside-down", is_flag=True, help="The first scanner by name hangs upside down.")
@overwrite_option
def calibrate_laser(recording: Path | None, live: bool, namespace: str, **options: Any) -> None:
    """Find the scanners' poses from a cylinder that is put down in one place after another."""
    from footfall.io.bag import Bag
    from footfall.report.calibration import save
    from footfall.report.calibration_files import RigOutput, laser_picture
    from footfall.rigs.laser.calibration.recording import calibrate as on_bag
    from footfall.rigs.laser.rig import LaserRig
    from footfall.rigs.laser.settings import LaserSettings

    if live == bool(recording):
        raise click.UsageError("Give either a recording or --live.")
    if not recording:
        sys.exit(ros("runner").run(ros("graph").Options(rig=LaserRig.name, namespace=namespace, **options)))
    config = config_of(options["rig_file"])
    radius_m, upside_down = options["radius"], options["upside_down"]
    out = options["out"]
    output = RigOutput(out, [laser_picture(out)], options["overwrite"], options["rig_file"], [recording])
    with Bag(recording) as bag, progress_bar("Calibrating") as progress:
        calibration = on_bag(bag, config.scanners, config[LaserSettings], radius_m, upside_down, progress)
    click.echo(save(calibration, config, output))


def _board(_: click.Context, __: click.Parameter, text: str) -> tuple[int, int]:
    found = re.fullmatch(r"(\d\d?)\s*[x\N{MULTIPLICATION SIGN}]\s*(\d\d?)", text.lower())
    if not found or min(map(int, found.groups())) < 3:
        raise click.BadParameter("give the inner corners along both sides, at least 3 each, as in 9x6")
    return int(found[1]), int(found[2])


@calibrate.command("camera")
@click.argument("images", type=PATH, nargs=-1, required=True)
@click.option("--board", required=True, callback=_board, help="The chessboard's inner corners, as in 9x6.")
@click.option("--square", type=click.FloatRange(0.002, 0.5), required=True, help="A square's edge, in metres.")
@click.option("--out", type=PATH, required=True, help="The calibration to write, in ROS's YAML.")
@overwrite_option
def calibrate_camera(
    images: tuple[Path, ...], board: tuple[int, int], square: float, out: Path, overwrite: bool
) -> None:
    """Find a camera's intrinsics from images of a chessboard, a folder of them, or a video."""
    from footfall.io.writing.outputs import OutputFiles
    from footfall.report.calibration_files import is_own_lens
    from footfall.report.cameras import save_lens
    from footfall.sensors.camera.chessboard import calibrate_lens

    output = OutputFiles({out: is_own_lens}, overwrite, images)
    click.echo(save_lens(calibrate_lens(images, board, square), out, output))


@calibrate.command("pose")
@click.argument("recording", type=PATH)
@click.option("--rig", "rig_file", type=PATH, required=True, help="The rig file that lists the cameras.")
@click.option("--camera", "number", type=click.IntRange(1), required=True, help="Which of them, counted from 1.")
@click.option(
    "--points", type=PATH, help="A table of x_m, y_m, z_m, u_px and v_px. Without it, only the picture is saved."
)
@click.option("--out", type=PATH, required=True, help="The rig file to write. The picture goes beside it.")
@overwrite_option
def calibrate_pose(
    recording: Path, rig_file: Path, number: int, points: Path | None, out: Path, overwrite: bool
) -> None:
    """Find a camera's pose from measured points of the room, in an image, a video or a bag."""
    from footfall.report.calibration_files import RigOutput, camera_picture
    from footfall.report.cameras import save_pose, save_preview
    from footfall.sensors.camera.footage import first_image
    from footfall.sensors.camera.pose import PoseFit, read_points

    config = config_of(rig_file)
    if number > len(config.cameras):
        raise FootfallError(f"{rig_file} lists {len(config.cameras)} cameras, so there is no camera {number}.")
    source, pixels = first_image(recording, config.cameras[number - 1])
    if not points:
        picture = save_preview(pixels, out, number, [recording])
        click.echo(f"Read the points' pixels off {picture}, and give them with --points.")
        return
    output = RigOutput(out, [camera_picture(out, number)], overwrite, rig_file, [recording, points])
    pose_fit = PoseFit.of(source.name, source.lens(), *read_points(points))
    click.echo(save_pose(pose_fit, pixels, config, number, source.settings, output))


def _pixel(_: click.Context, __: click.Parameter, text: str | None) -> tuple[int, int] | None:
    found = re.fullmatch(r"\s*(\d{1,5})[ ,]+(\d{1,5})\s*", text or "")
    if text is not None and not found:
        raise click.BadParameter("give the column and the row, as in 320,415")
    return (int(found[1]), int(found[2])) if found else None


@calibrate.command("treadmill")
@click.argument("recording", type=PATH)
@rig_option
@click.option("--pick", callback=_pixel, metavar="U,V", help="A pixel of a marker in the first camera's picture.")
@click.option("--out", type=PATH, required=True, help="The rig file to write. The pictures go beside it.")
@overwrite_option
def calibrate_treadmill(
    recording: Path, rig_file: Path | None, pick: tuple[int, int] | None, out: Path, overwrite: bool
) -> None:
    """Show how well both cameras are aligned with the treadmill's marks, and solve their poses."""
    from footfall.report.calibration_files import RigOutput, camera_picture
    from footfall.report.cameras import save_alignment, save_preview
    from footfall.rigs.rig_file import with_own_rig_file
    from footfall.rigs.treadmill.calibration import align, first_images
    from footfall.rigs.treadmill.settings import TreadmillSettings
    from footfall.sensors.camera.footage import Footage
    from footfall.sensors.recording import Recording

    with Recording(recording) as opened:
        pictures = [camera_picture(out, number) for number in (1, 2)]
        output = RigOutput(out, pictures, overwrite, rig_file or opened.rig_file, [recording, opened.rig_file])
        config = with_own_rig_file(opened, config_of(rig_file))
        footage = Footage.of(opened, config.cameras, config.frame)
        images = first_images(footage)
    try:
        alignments, settings = align(footage, images, config[TreadmillSettings], pick)
    except FootfallError as error:
        picture = save_preview(images[0], out, 1, [recording])
        raise type(error)(f"{error}\nThe first camera's picture: {picture}") from None
    click.echo(save_alignment(alignments, images, footage.sources, config.having(settings), output))
