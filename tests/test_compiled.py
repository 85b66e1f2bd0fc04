"""The hot loops give the same, compiled or plain."""

import math
import os
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import cv2
import numpy as np
import pytest

import footfall
from depth_support import SLOW, rollator
from footfall.rigs.rollator import cloud_loops, shoe_loops
from footfall.rigs.walker_lidar import scan_loops
from footfall.sensors.depth import floor_loops
from footfall.sensors.legs import person
from footfall.sim.motion import Motion
from footfall.sim.rigs.laser import Scene, corner_devices
from footfall.sim.route import Route
from support import ROOT, straight, table

SEEDS = range(40)


def compiled(module):
    return pytest.mark.skipif(module.__file__.endswith(".py"), reason="these loops are not compiled here")


def tracks_both_ways(bag):
    """By the command: compiled, and plain."""
    plain = bag.with_name("plain")
    shutil.copytree(Path(footfall.__file__).parent, plain / "footfall", ignore=shutil.ignore_patterns("*.so", "*.pyd"))
    for name, environment in ("compiled", {}), ("interpreted", {"PYTHONPATH": str(plain)}):
        command = [sys.executable, "-m", "footfall", "analyze", bag, "--out", bag.with_name(name)]
        subprocess.run(command, check=True, capture_output=True, env=os.environ | environment)
        rows = table(bag.with_name(name) / "tracks.csv")
        yield np.array([[float(row[column]) for column in ("person", "x_m", "y_m")] for row in rows])


@compiled(person)
def test_two_people_and_dark_clothes_are_tracked_alike(tmp_path):
    motion = Motion.along(Route().stand(0.5).walk(4).stand(0.3)).placed(0, -2 + 0j)
    scene = Scene.under(("helper", "dark"), motion, corner_devices(), 0)
    scene.write(tmp_path / "bag", scene.scans(motion.time_s[-1], 0))
    fast, plain = tracks_both_ways(tmp_path / "bag")
    assert set(fast[:, 0]) == {1, 2}
    assert fast == pytest.approx(plain, abs=2e-4)


@compiled(cloud_loops)
def test_dark_shoes_behind_a_rollator_are_tracked_alike(tmp_path):
    rollator(straight(2, 0, SLOW), conditions=("dark",)).write(tmp_path / "bag")
    fast, plain = tracks_both_ways(tmp_path / "bag")
    assert np.percentile(np.abs(fast - plain), 98) < 1e-3  # a pixel that is rounded the other way can move one tip


def test_both_builds_compile_the_same_loops():
    sources = {file.with_suffix(".py") if file.suffix == ".pxd" else file for file in ROOT.glob("src/**/*.p[xy][dx]")}
    project = (ROOT / "pyproject.toml").read_text(encoding="utf-8")
    assert [file for file in sources if f'"{file.relative_to(ROOT)}"' not in project] == []


def assert_same(fast, plain):
    if isinstance(plain, list | tuple):
        assert len(fast) == len(plain)
        for parts in zip(fast, plain, strict=True):
            assert_same(*parts)
    else:
        assert np.asarray(fast).dtype == np.asarray(plain).dtype
        assert np.shape(fast) == np.shape(plain)
        assert np.allclose(fast, plain, rtol=1e-5, atol=1e-6, equal_nan=True)


class Twins:
    """Calls a function of a module both ways, and returns what both gave."""

    def __init__(self, module):
        self._fast = vars(module)
        self.plain = runpy.run_path(str(Path(module.__file__).with_name(module.__name__.rpartition(".")[2] + ".py")))

    def __getattr__(self, name):
        def call(*arguments):
            assert_same(fast := self._fast[name](*arguments), self.plain[name](*arguments))
            return fast

        return call


def blotches(random):
    """A depth image of any small size, with patches, specks and holes up to its edges; and its rays."""
    rows, columns = random.integers(1, 40, 2)
    patches = random.choice([0, 0.6, 0.7, 1.2], (rows // 4 + 1, columns // 4 + 1)).repeat(4, 0).repeat(4, 1)
    depth = np.where(random.random((rows, columns)) < 0.1, random.choice([0, 0.65]), patches[:rows, :columns])
    across, down = np.meshgrid(np.linspace(-0.61, 0.6, columns), np.linspace(-0.41, 0.4, rows))
    depth *= 1 + 0.01 * random.standard_normal(depth.shape)
    return depth.astype(np.float32), np.array([across, down, np.ones(depth.shape)], np.float32)


@compiled(cloud_loops)
def test_the_loops_over_a_frame_agree():
    loops, axes, found = Twins(cloud_loops), np.array([[0, 0.8, -0.6], [1, 0, 0], [0, -0.6, -0.8]]), 0
    for random in map(np.random.default_rng, SEEDS):
        depth, rays = blotches(random)
        filling = depth, rays, axes[2], -0.7, np.float32([0.11, 0.4, 1, 0.4, 0.11]), 0.025
        differing = np.abs(cloud_loops.holes_filled(*filling) - loops.plain["holes_filled"](*filling)) > 1e-5
        assert np.count_nonzero(differing) <= 1  # rounding can put one on the other side of the limit
        own = (random.random(depth.shape) < 0.05) * np.float32(0.6)
        pixel = loops.raised_pixels(depth, rays, axes[2], (-0.75, -0.35), own, 0.045)
        points, area, pixel = loops.on_floor(pixel, depth, rays, axes, 0.75, (1.9, 0.35), 0.01)
        if len(pixel):
            boxes = np.array([[0, 0, 30, -7, 8], [1, -3, 4, 10, 19], [1, -90, 90, -90, 90]], np.intp)
            found += len(loops.fronts(points, area, 0.01, 0.2, (6, 3), boxes))
        for step_m in math.inf, 0.025:
            labels = cloud_loops.regions(points, pixel, depth, 0.3, step_m)
            plain = loops.plain["regions"](points, pixel, depth, 0.3, step_m)
            assert np.array_equal(labels == 0, plain == 0)
            assert np.array_equal(labels[:, None] == labels, plain[:, None] == plain)
            loops.region_at(points, labels, -0.3 + 0j, (-0.01, 0.1, 0.1), (-0.04, 0.33, 0.2))
        loops.cheapest_path(random.integers(0, 4, depth.shape).astype(float))
    assert found > len(SEEDS)


def test_a_frame_that_does_not_fit_its_rays_is_refused():
    depth, rays = blotches(np.random.default_rng(0))
    with pytest.raises((ValueError, cv2.error)):
        cloud_loops.raised_pixels(depth, rays[:, :-2].copy(), np.ones(3), (0, 1), depth, 0.045)


@compiled(floor_loops)
def test_the_loops_that_follow_the_floor_agree():
    loops = Twins(floor_loops)
    for random in map(np.random.default_rng, SEEDS):
        unaligned = np.frombuffer(random.bytes(2 * 30 * 40 + 1), np.uint16, offset=1).reshape(30, 40)
        loops.scaled(unaligned[::2, :: random.choice([-3, -2, 1, 2, 4])], 0.001)
        points = random.standard_normal((random.choice([0, 1, 200]), 3)).T
        near = loops.in_lane(points, np.linalg.qr(random.standard_normal((3, 3)))[0], 1.0, 0.5)
        loops.scatter(near, (0.6, 0, 0.8, 0.1), random.choice([0, 0.3, math.inf]))


@compiled(shoe_loops)
def test_the_loops_over_a_shoe_agree():
    loops = Twins(shoe_loops)
    for random in map(np.random.default_rng, SEEDS):
        cloud, axis = random.normal(0, 0.04, (3, 300)).astype(np.float32), complex(np.exp(1j * random.normal()))
        points = loops.gathered(cloud, random.permutation(300)[:: random.choice([1, 7, 100])])
        tip, height_m = loops.foremost(points, axis, 0.7, 0.012, 0.003)
        loops.within(points, tip, height_m, 0.1, bool(random.integers(2)))
        loops.squares_above(points, tip, height_m + 0.09)
        loops.symmetry_sums(points, tip, axis, height_m, 20)
        loops.ridge(points, tip, axis, height_m, 0.02, (0.045, 0.12))


@compiled(scan_loops)
def test_the_loops_over_a_walker_s_scan_agree():
    loops = Twins(scan_loops)
    for random in map(np.random.default_rng, SEEDS):
        ranges = random.normal(3, 0.05, random.integers(40, 400)).astype(np.float32)
        points = ranges * np.exp(1j * np.linspace(-math.pi, math.pi, len(ranges)))
        ranges[random.random(len(ranges)) < 0.4] = np.inf
        loops.nearest_surfaces(ranges, random.integers(2, 6), 0.04)
        middles, normals, along_m2, _ = loops.lines(points, random.choice([2, 18]))
        pieces = middles, normals, np.where(random.random(len(middles)) < 0.2, -np.inf, np.sqrt(along_m2))
        by_bearing = np.sort(random.integers(0, len(middles), 361))
        loops.point_to_line(points, complex(*random.normal(0, 0.1, 2)), random.normal(0, 0.1), 0.3, pieces, by_bearing)
