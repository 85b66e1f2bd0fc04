"""The messages that are packed by their layouts are those that rclpy reads and writes."""

import math
import random
import struct
from dataclasses import astuple

import numpy as np
import pytest

from footfall.gait.tracks import Feet, Foot
from footfall.gait.user.monitor import UserState
from footfall.io.topics import LASER_SCAN
from footfall.rigs.rollator.shoe import Shoe, ShoePair
from footfall.sensors.odometry import pose_row

pytest.importorskip("rclpy")

from footfall_msgs import msg
from geometry_msgs.msg import Point, Quaternion, Vector3
from nav_msgs.msg import Odometry
from rclpy.serialization import deserialize_message, serialize_message
from sensor_msgs.msg import LaserScan
from tf2_msgs.msg import TFMessage

from footfall_ros import transforms, wire
from footfall_ros.base import header
from footfall_ros.feet import FeetMessage
from footfall_ros.nodes.foot_tracker import packed_shapes
from footfall_ros.sensors.odometry import odometry_of, stamped_pose
from footfall_ros.sensors.scan_decoding import ScanDecoder
from footfall_ros.user import packed_user

STAMP_S = 1700000000.25
FRAMES = pytest.mark.parametrize("frame", ["", *("ü" + "x" * length for length in range(8))])  # each alignment
LEFT, RIGHT = Foot(1 + 2j, True, 3.0, 0.5, 4 + 5j, 6.0), Foot(4 + 6j, False, 0.0, -0.5, 7 + 8j, 9.0)


def foot_message(foot):
    position = Point(x=foot.place.real, y=foot.place.imag, z=foot.height_m)
    toe = Point(x=foot.toe.real, y=foot.toe.imag, z=foot.toe_height_m)
    return msg.Foot(position=position, toe=toe, heading=foot.heading, seen=foot.seen)


@FRAMES
@pytest.mark.parametrize("count", [0, 1, 3])
def test_feet(frame, count):
    ours = FeetMessage(STAMP_S, frame, "heel", 0.25, [Feet(number, LEFT, RIGHT) for number in range(count)])
    people = [
        msg.Feet(person=number, left=foot_message(LEFT), right=foot_message(RIGHT), distance_m=5.0)
        for number in range(count)
    ]
    theirs = msg.FeetArray(header=header(STAMP_S, frame), landmark="heel", walker_heading=0.25, people=people)
    assert deserialize_message(ours.packed(), msg.FeetArray) == theirs
    assert FeetMessage.unpacked(serialize_message(theirs)) == ours


def test_a_foot_with_no_height_is_on_the_floor():
    data = FeetMessage(STAMP_S, "rig", "shin", math.nan, [Feet(1, Foot(1j), Foot(0j))]).packed()
    assert deserialize_message(data, msg.FeetArray).people[0].left.position == Point(y=1.0)


@FRAMES
def test_the_user(frame):
    figures = {name: float(number) for number, name in enumerate(UserState._fields[1:-1])}
    data = packed_user(STAMP_S, frame, UserState("walking", swinging="right", **figures))
    theirs = msg.User(header=header(STAMP_S, frame), state="walking", right_in_swing=True, **figures)
    assert deserialize_message(data, msg.User) == theirs


@FRAMES
def test_shoes(frame):
    data = packed_shapes(ShoePair(STAMP_S, None, Shoe(1 + 2j, 3, 4, 5, 6)), frame)
    right = msg.FootShape(seen=True, tip=Point(x=1.0, y=2.0, z=3.0), heading=4.0, slope=5.0, ankle_m=6.0)
    assert deserialize_message(data, msg.FootShapes) == msg.FootShapes(header=header(STAMP_S, frame), right=right)


@FRAMES
def test_links(frame):
    links = [transforms.StampedLink(STAMP_S, frame, child, [1, 2, 3], [4, 5, 6, 7]) for child in ("a", "other")]
    last = deserialize_message(transforms.packed(links), TFMessage).transforms[1]
    assert transforms.unpacked(serialize_message(TFMessage(transforms=[last]))) == [links[1]]
    assert last.header == header(STAMP_S, frame)
    assert last.child_frame_id == "other"
    assert last.transform.translation == Vector3(x=1.0, y=2.0, z=3.0)
    assert last.transform.rotation == Quaternion(x=4.0, y=5.0, z=6.0, w=7.0)


@FRAMES
def test_odometry(frame):
    message = Odometry(header=header(STAMP_S, "odom"), child_frame_id=frame)
    message.pose.pose.position = Point(x=1.0, y=2.0, z=3.0)
    message.pose.pose.orientation = Quaternion(x=4.0, y=5.0, z=6.0, w=7.0)
    assert stamped_pose(serialize_message(message)) == (STAMP_S, pose_row(message))
    message.twist.twist.linear = Vector3(x=8.0, y=9.0, z=10.0)
    link = transforms.StampedLink(STAMP_S, "odom", frame, (1, 2, 3), (4, 5, 6, 7))
    assert deserialize_message(odometry_of(link, (8, 9, 10)), Odometry) == message
    with pytest.raises(ValueError, match="ends early"):
        stamped_pose(serialize_message(message)[:-9])


def test_a_stream_of_scans_is_decoded_as_each_would_be_alone():
    chance, decoder = np.random.default_rng(0), ScanDecoder()
    message = LaserScan(angle_increment=0.01, time_increment=1e-5, range_max=5.0)
    changes = {
        "angle_min": [-1.0, 0.0],
        "range_min": [0.0, 1.0],
        "range_max": [5.0, math.nan],
        "time_increment": [0.0, 9.0],
    }
    frame, count = "laser", 20
    for number in range(200):
        if chance.random() < 0.3:
            name = chance.choice([*changes])
            setattr(message, name, float(chance.choice(changes[name])))
        if chance.random() < 0.1:
            frame, count = chance.choice(["laser", "/lase", "x"]), chance.choice([20, 21])
        message.header = header(STAMP_S + number, str(frame))
        message.ranges = chance.choice([0, 0.5, 3, 7, math.nan], count).tolist()
        scan = decoder.decoded("/scan", LASER_SCAN, data := serialize_message(message))
        np.testing.assert_equal(astuple(scan), astuple(ScanDecoder().decoded("/scan", LASER_SCAN, data)))
        scan.beam_s = -1.0  # as when it is put back on its beat


def test_a_big_endian_message_is_read():
    data = bytes(4) + struct.pack(">iII2s2xd", 1, 2, 2, b"a", 0.5)
    assert wire.unpack(wire.HEADER + "d", data) == ([1, 2, "a", 0.5], len(data))


def test_damaged_feet_are_read_or_refused_with_a_value_error():
    whole, chance, refused = (
        FeetMessage(STAMP_S, "rig", "heel", 0, [Feet(1, LEFT, RIGHT)]).packed(),
        random.Random(0),
        0,
    )
    for _ in range(500):
        data = bytearray(whole)
        data[chance.randrange(len(data))] = chance.randrange(256)
        try:
            FeetMessage.unpacked(bytes(data))
        except ValueError:
            refused += 1
    assert 0 < refused < 500
