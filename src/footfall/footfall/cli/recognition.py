"""The commands that tell who walks."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from footfall.cli.options import PATH, config_of, overwrite_option, progress_bar, rig_option

if TYPE_CHECKING:
    from footfall.rigs.tof.settings import TofSettings


@click.group()
def recognize() -> None:
    """Tell who walks past a time-of-flight camera."""


def _gallery_options(command: Callable[..., None]) -> Callable[..., None]:
    return rig_option(
        click.option("--gallery", type=PATH, help="The gallery file, in place of the rig file's.")(command)
    )


def _settings(rig_file: Path | None, gallery: Path | None = None) -> "TofSettings":
    from footfall.rigs.tof.settings import TofSettings

    settings = config_of(rig_file)[TofSettings]
    return replace(settings, gallery=str(gallery)) if gallery else settings


@recognize.command()
@click.argument("name")
@click.argument("recordings", type=PATH, nargs=-1, required=True)
@_gallery_options
def enroll(name: str, recordings: tuple[Path, ...], **options: Any) -> None:
    """Add a person's walks to the gallery. Three or more, in both directions, are best."""
    from footfall.recognition.gallery import Gallery
    from footfall.recognition.samples import templates_of

    settings = _settings(**options)
    found = [templates_of(path, settings) for path in recordings]
    with Gallery.editing(settings.gallery) as gallery:
        count = gallery.enroll(name, [template for own, _ in found for template in own])
    click.echo(
        "\n  - ".join([f"Walks of {name} in {gallery.path}: {count}", *(note for _, own in found for note in own)])
    )


@recognize.command()
@click.argument("name")
@click.argument("recording", type=PATH)
@_gallery_options
def verify(name: str, recording: Path, **options: Any) -> None:
    """Say for each pass whether it is this person's: accepted or rejected."""
    from footfall.recognition.gallery import UNKNOWN, Gallery
    from footfall.recognition.samples import templates_of

    settings = _settings(**options)
    gallery = Gallery.open(settings.gallery)
    for template in templates_of(recording, settings)[0]:
        verdict = gallery.verify(name, template, settings.threshold)
        click.echo(replace(verdict, name="rejected" if verdict.name == UNKNOWN else "accepted"))


@recognize.command()
@click.argument("recording", type=PATH)
@_gallery_options
def identify(recording: Path, **options: Any) -> None:
    """Say for each pass whose it is, or unknown."""
    from footfall.recognition.gallery import Gallery
    from footfall.recognition.samples import templates_of

    settings = _settings(**options)
    gallery = Gallery.open(settings.gallery)
    for template in templates_of(recording, settings)[0]:
        click.echo(gallery.identify(template, settings.threshold))


@recognize.command("list")
@_gallery_options
def list_people(**options: Any) -> None:
    """Show who is enrolled, and with how many walks."""
    from footfall.recognition.gallery import Gallery

    gallery = Gallery.open(_settings(**options).gallery)
    click.echo(
        "\n".join(f"{name}: {len(own)}" for name, own in sorted(gallery.people.items()))
        or f"Nobody is enrolled in {gallery.path}."
    )


@recognize.command()
@click.argument("name")
@_gallery_options
def forget(name: str, **options: Any) -> None:
    """Remove a person from the gallery. Their saved results are left."""
    from footfall.recognition.gallery import Gallery

    with Gallery.editing(_settings(**options).gallery) as gallery:
        gallery.forget(name)
    click.echo(f"{name} was removed from {gallery.path}")


@recognize.command()
@click.argument("folder", type=PATH)
@click.option("--out", type=PATH, required=True, help="A folder for the scores, the rates and the report.")
@rig_option
@overwrite_option
def evaluate(folder: Path, out: Path, rig_file: Path | None, overwrite: bool) -> None:
    """Measure the error rates on a folder of recordings, or of feature files."""
    from footfall.io.writing.outputs import OutputFolder
    from footfall.pipeline.batch.finding import find_recordings
    from footfall.recognition import samples
    from footfall.recognition.evaluation import Evaluation
    from footfall.report.recognition import describe, write_evaluation
    from footfall.results import kinds

    output = OutputFolder(out, kinds.EVALUATION, overwrite)
    found, notes = samples.feature_files(folder)
    if not found:
        paths = {name: path for name, path in find_recordings(folder, out).items() if path.suffix.lower() != ".txt"}
        with progress_bar("Reading", always=True) as progress:
            found, more = samples.recordings(paths, _settings(rig_file), progress)
        notes += more
    evaluation = Evaluation(found, notes)
    write_evaluation(evaluation, output)
    click.echo(f"{describe(evaluation)}\nReport: {out / 'report.html'}")
