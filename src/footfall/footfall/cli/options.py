"""What the commands share."""

import gc
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from footfall.core.progress import Progress
from footfall.errors import FootfallError
from footfall.gait.clinical.settings import TITLES
from footfall.rigs.mocap.settings import EVENTS

if TYPE_CHECKING:
    from footfall.results.labels import Labels
    from footfall.rigs.config import RigConfig

PATH = click.Path(path_type=Path, readable=False)
_LABELS = {"subject_code": "subject", "age": "age_years", "height": "height_m", "leg_length": "leg_length_m"} | {
    name: name for name in ("visit", "condition", "sex")
}
rig_option = click.option(
    "--rig", "rig_file", type=PATH, help="A rig file. Without one, all is worked out from the recording."
)
test_option = click.option("--test", type=click.Choice(["none", *TITLES]), help="The clinical test that is walked.")
subject_option = click.option("--subject", help="For a treadmill rig, the subject file, in place of the rig file's.")
overwrite_option = click.option("--overwrite", is_flag=True, help="Replace the earlier result, and no other file.")
network_option = click.option("--network", is_flag=True, help="Let other machines reach the topics, or send them.")


def analysis_options(command: Callable[..., None]) -> Callable[..., None]:
    """Those that `config_of` takes."""
    for option in (
        click.option("--frame-rate", type=float, help="Frames a second, for a marker table that does not say."),
        click.option(
            "--events", type=click.Choice(EVENTS), help="For motion capture. [default: its labels, or else detect]"
        ),
        test_option,
        subject_option,
        click.option("--belt-speed", type=click.FloatRange(0, 4), help="Treadmill speed in m/s; 0 for overground."),
        click.option("--person", type=click.IntRange(1), help="Whose walk it is. [default: who has most footfalls]"),
        rig_option,
    ):
        command = option(command)
    return command


def label_options(command: Callable[..., None]) -> Callable[..., None]:
    """Those that `labels_of` takes."""
    for option in (
        click.option("--leg-length", metavar="M", help="From the hip to the floor, in metres."),
        click.option("--height", metavar="M", help="The person's height in metres."),
        click.option("--sex", help="female, male or other; for the reference figures."),
        click.option("--age", metavar="YEARS", help="For the reference figures."),
        click.option("--condition", help="Such as usual, fast or 'dual task'."),
        click.option("--visit", help="A name or a date for the visit. [default: the day of the recording]"),
        click.option("--subject-code", help="Whose trial it is. No name is needed."),
    ):
        command = option(command)
    return command


def labels_of(options: dict[str, Any]) -> "Labels":
    """Takes them out of the options."""
    from footfall.results.labels import Labels

    return Labels.of({name: options.pop(option) for option, name in _LABELS.items()}, "The options")


def labelling_options(command: Callable[..., None]) -> Callable[..., None]:
    command = click.option("--pattern", default="", help="Labels from paths, as in '{subject}/{visit}/{condition}_*'.")(
        command
    )
    return click.option("--labels", "table", type=PATH, help="A table of labels, with a row for each recording.")(
        command
    )


def config_of(rig_file: Path | None, **options: Any) -> "RigConfig":
    from footfall.rigs.rig_file import read_rig_file, with_options

    if subject := options.get("subject"):
        from footfall.study.labelling import check_subject_file

        check_subject_file(subject)
    return with_options(read_rig_file(rig_file), **options)


def ros(module: str) -> Any:
    """The library itself never needs ROS, so the live commands look it up only here."""
    try:
        return import_module(f"footfall_ros.{module}")
    except ImportError as error:
        raise FootfallError(
            f"This command needs ROS 2 and the built workspace ({error}). Source install/setup.bash after "
            "`colcon build`; or with no ROS distro, run `make build` and source .venv/setup.sh."
        ) from None


@contextmanager
def importing() -> Iterator[None]:
    """Modules are no garbage. Looking through them again and again, and at exit, is a tenth of a short analysis."""
    if "numpy" in sys.modules or not gc.isenabled():  # the command runs within another program
        yield
        return
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


@contextmanager
def progress_bar(label: str, always: bool = False) -> Iterator[Progress]:
    """Where there is no terminal, a long job may `always` print a line at each tenth."""
    if sys.stderr.isatty():
        with click.progressbar(length=100, label=label, file=sys.stderr) as bar:
            yield lambda share: bar.update(round(100 * share) - bar.pos)
            bar.update(100)
        return
    told = {0}

    def tell(share: float) -> None:
        if always and int(10 * share) not in told:
            told.add(int(10 * share))
            click.echo(f"{label}: {share:.0%}", err=True)

    yield tell
