import json

import numpy as np
import pytest
from mcap.writer import CompressionType
from mcap.writer import Writer as McapWriter
from rosbags.rosbag1 import Writer as BagWriter
from rosbags.typesys import Stores, get_typestore

KIND = "sensor_msgs/msg/PointCloud2"
POINTS = np.random.default_rng(2).uniform(-50, 50, (3, 4, 25, 3)).astype("f4")


def message(store, frame, order):
    """Four padded rows, with nanosecond offsets and fields out of order."""
    types = store.types
    layout = {"names": ["ring", "z", "x", "y", "t"], "offsets": [0, 3, 7, 11, 15], "itemsize": 21}
    rows = np.zeros(
        (4, 26), np.dtype({**layout, "formats": [order + f for f in ("u2", "f4", "f4", "f4", "u4")]})
    )
    for axis, name in enumerate("xyz"):
        rows[name][:, :25] = POINTS[frame, :, :, axis]
    rows["t"][:, :25] = np.linspace(0, 1e8, 25)
    fields = [
        types["sensor_msgs/msg/PointField"](name, offset, kind, 1)
        for name, offset, kind in zip(layout["names"], layout["offsets"], (4, 7, 7, 7, 6), strict=True)
    ]
    header = types["std_msgs/msg/Header"]
    parts = {"stamp": types["builtin_interfaces/msg/Time"](1700000000, frame * 10**8), "frame_id": "lidar"}
    header = header(seq=frame, **parts) if "seq" in header.__dataclass_fields__ else header(**parts)
    return types[KIND](
        header, 4, 25, fields, order == ">", 21, 26 * 21, np.frombuffer(rows.tobytes(), "u1"), True
    )


def write_bag(path, compression, order, topics):
    store = get_typestore(Stores.ROS1_NOETIC)
    writer = BagWriter(path)
    if compression:
        writer.set_compression(BagWriter.CompressionFormat[compression])
    writer.chunk_threshold = 100
    with writer:
        connections = [writer.add_connection(topic, KIND, typestore=store) for topic in topics]
        for frame in range(3):
            for connection in connections:
                writer.write(
                    connection, 10**9 + frame, store.serialize_ros1(message(store, frame, order), KIND)
                )


def write_mcap(path, compression, order, topics, encoding):
    store = get_typestore(Stores.ROS2_HUMBLE if encoding == "cdr" else Stores.ROS1_NOETIC)
    with open(path, "wb") as stream:
        kind = CompressionType[compression or "NONE"]
        writer = McapWriter(stream, chunk_size=100, compression=kind, use_chunking=bool(compression))
        writer.start()
        schema = writer.register_schema(
            KIND if encoding == "cdr" else "sensor_msgs/PointCloud2", "ros2msg", b""
        )
        channels = [writer.register_channel(topic, encoding, schema) for topic in topics]
        for frame in range(3):
            cloud = message(store, frame, order)
            if encoding == "cdr":
                data = store.serialize_cdr(cloud, KIND, little_endian=order == "<")
            else:
                data = store.serialize_ros1(cloud, KIND)
            for channel in channels:
                writer.add_message(channel, 10**9 + frame, bytes(data), 0)
        writer.finish()


def write(path, kind, compression, order="<", topics=("/points",)):
    if kind == "bag":
        write_bag(path, compression, order, topics)
    else:
        write_mcap(path, compression, order, topics, kind)
    return path


FORMS = [("bag", c) for c in (None, "BZ2", "LZ4")]
FORMS += [(kind, c) for kind in ("cdr", "ros1") for c in (None, "NONE", "LZ4", "ZSTD")]


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("kind,compression", FORMS)
def test_points_and_times_come_out_as_written(frames_of, tmp_path, kind, compression, order):
    clouds, times, warnings = frames_of(write(tmp_path / "recording", kind, compression, order))
    assert not warnings
    for cloud, expected in zip(clouds, POINTS, strict=True):
        assert (np.stack([cloud[axis] for axis in "xyz"], 1) == expected.reshape(-1, 3)).all()
        np.testing.assert_allclose(cloud["time"][:25], np.linspace(-0.05, 0.05, 25), atol=1e-6)
    np.testing.assert_allclose(times - 1700000000, [0.05, 0.15, 0.25], atol=1e-5)


@pytest.mark.parametrize("kind", ["bag", "cdr"])
def test_topics_are_listed_when_there_is_a_choice(plumbline, tmp_path, kind):
    path = write(tmp_path / "two", kind, "LZ4", topics=("/front", "/rear"))
    assert "/front, /rear" in plumbline("info", path, status=1).stderr
    assert "/front, /rear" in plumbline("info", path, "--topic", "/roof", status=1).stderr
    assert json.loads(plumbline("info", path, "--topic", "rear", "--json").stdout)["points"] == 300


@pytest.mark.parametrize("kind,compression", [("bag", None), ("cdr", "NONE")])
def test_a_cut_recording_gives_its_whole_frames(frames_of, tmp_path, kind, compression):
    path = write(tmp_path / "cut", kind, compression)
    data = path.read_bytes()
    path.write_bytes(data[: data.index(POINTS[2, 1, 0, 0].tobytes())])
    clouds, _, warnings = frames_of(path)
    assert len(clouds) == 2 and "ends within a record" in warnings


def test_a_damaged_chunk_is_left_out_with_a_warning(frames_of, tmp_path):
    path = write(tmp_path / "damaged", "cdr", "NONE")
    path.write_bytes(path.read_bytes().replace(POINTS[1, 1, 0, 0].tobytes(), b"\0\0\0\0"))
    clouds, _, warnings = frames_of(path)
    assert len(clouds) == 2 and "1 damaged chunks" in warnings
