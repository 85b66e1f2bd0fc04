"""Nothing stored holds an absolute path, and a subject code hides the recording's name from every report."""

import shutil
from pathlib import Path

import pytest
import yaml

import footfall
from footfall.io.privacy import without_file_names, without_folders
from footfall.rigs.rig_file import as_text, read_rig_file
from lab_support import c3d, markers, uneven
from support import command, summary, table
from writing_support import snapshot

NAME = "Smith_John_1954"
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def holding(text, folder, suffix=""):
    return [name for name, data in snapshot(folder).items() if name.endswith(suffix) and text.encode() in data]


def damaged_bag(clean, folder):
    """One split is cut short and one is empty, so both are named in warnings."""
    folder.mkdir(parents=True)
    (folder / f"{NAME}_0.mcap").write_bytes(next(clean.bag.glob("*.mcap")).read_bytes()[:-100])
    for name in f"{NAME}_1.mcap", "metadata.yaml":
        (folder / name).touch()


def test_a_path_is_cut_down_to_its_last_name_and_a_topic_is_left(tmp_path):
    (folder := tmp_path / "Mrs Smith (hip)").mkdir()
    text = f"{folder}/a b.bag has no /lab/scan, 2 m/s and/or '{folder}/gone.yaml'."
    assert without_folders(text) == "a b.bag has no /lab/scan, 2 m/s and/or 'gone.yaml'."


def test_a_file_is_not_mistaken_for_the_end_of_another_s_name():
    assert (
        without_file_names("11.pcd is empty.", [Path("1.pcd"), Path("11.pcd")]) == "File 2 of the recording is empty."
    )


def test_no_command_stores_the_folder_that_it_worked_in(clean, marked, tmp_path):
    home = tmp_path / "Mrs Jones"
    damaged_bag(clean, home / "in" / "cut")
    shutil.copytree(marked.folder, home / "in" / "videos")
    (home / "in" / "broken.c3d").write_text("words")
    (home / "in" / "bad").mkdir()
    (home / "in" / "bad" / "bad.mcap").write_text("words")
    (home / "rig.yaml").write_text("rollator: {mask: mask.png}\ntof: {gallery: people.json}\nrig: laser")
    out = tmp_path / "out"
    footfall.batch(home / "in", out / "study")
    footfall.batch(home / "in" / "videos", out / "belt", subject=home / "in" / "videos" / "subject.yaml")
    footfall.batch(home / "in" / "cut", out / "one", rig=home / "rig.yaml")
    for seed, name in enumerate(["a/same", "a/other", "a/alone", "b/same", "b/other"]):
        footfall.analyze(c3d(home / "w.c3d", markers(uneven(seed * ("same" not in name)))), out=home / name)
    footfall.compare(home / "a", home / "b", out=out / "comparison")
    footfall.visit(out / "study", out=out / "visit")
    footfall.trend(home / "a", out=out / "trend")
    assert [row["recording"] for row in table(out / "study" / "failures.csv")] == ["bad", "broken"]
    assert len(table(out / "study" / "cohort.csv")) == 2
    assert holding("Jones", out) == holding(tmp_path.name, out) == []


def test_a_written_rig_file_finds_its_other_files_by_relative_paths(tmp_path):
    (tmp_path / "rig.yaml").write_text("cameras: [{topic: a, intrinsics: lenses/a.yaml}]")
    text = as_text(read_rig_file(tmp_path / "rig.yaml"), tmp_path / "rooms")
    assert yaml.safe_load(text)["cameras"][0]["intrinsics"] == "../lenses/a.yaml"


@pytest.mark.parametrize("labelled_later", [False, True])
def test_with_a_subject_code_no_report_shows_the_recording_s_name(clean, marked, tmp_path, labelled_later):
    folder, out = tmp_path / "in", tmp_path / "out"
    damaged_bag(clean, folder / NAME)
    for name in f"{NAME}'s walk.c3d", f"{NAME} again/{NAME}'s walk.c3d":
        c3d(folder / name, markers(uneven()))
    (folder / f"{NAME}'s walk.corrections.yaml").write_text("leave_out: [{from_s: 0, to_s: 2}]")
    videos = shutil.copytree(marked.folder, folder / f"{NAME} on the belt")
    (videos / "left.avi").rename(videos / f"{NAME}.avi")
    (videos / "rig.yaml").write_text((videos / "rig.yaml").read_text().replace("left.avi", f"{NAME}.avi"))
    if labelled_later:
        footfall.batch(folder, out / "study")
        assert holding(NAME, out, ".html")
    (tmp_path / "labels.csv").write_text("recording,subject\n.,S01\n")
    assert footfall.batch(folder, out / "study", labels=tmp_path / "labels.csv")["subject"] == ["S01"] * 4
    one = out / "study" / "results" / NAME
    for arguments in ("visit", out / "study"), ("trend", out / "study"), ("compare", out / "study", out / "study"):
        assert command(*arguments, "--out", out / arguments[0]).exit_code == 0
    footfall.compare(one, one, out=out / "pair")
    assert holding("Smith", out, ".html") == holding("Smith", out, "trend.csv") == []
    assert holding("S01", out, ".html") == [name for name in snapshot(out) if name.endswith(".html")]
    assert "cut short" in (one / "report.html").read_text(encoding="utf-8")
    assert summary(one)["source"] == NAME
