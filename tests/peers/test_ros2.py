"""Bags as recorders leave them, with packets, poses and tf, as `rosbags` writes them."""

import json

import numpy as np
import pyproj
import pytest
import zstandard
from mcap.writer import Writer as McapWriter
from pypcd4 import PointCloud
from rosbags.rosbag1 import Writer as BagWriter
from rosbags.rosbag2 import Writer
from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from scipy.spatial.transform import Rotation
from test_captures import velodyne_packets, write_capture, xyz
from test_sensors import hesai_packets, ouster_info, ouster_packets

START = 1700000000
DEFINITIONS = {
    "livox_ros_driver2/msg/CustomPoint": "uint32 offset_time\nfloat32 x\nfloat32 y\nfloat32 z\n"
    "uint8 reflectivity\nuint8 tag\nuint8 line",
    "livox_ros_driver2/msg/CustomMsg": "std_msgs/Header header\nuint64 timebase\nuint32 point_num\n"
    "uint8 lidar_id\nuint8[3] rsvd\nCustomPoint[] points",
    "velodyne_msgs/msg/VelodynePacket": "builtin_interfaces/Time stamp\nuint8[1206] data",
    "velodyne_msgs/msg/VelodyneScan": "std_msgs/Header header\nVelodynePacket[] packets",
    "hesai_ros_driver/msg/UdpPacket": "builtin_interfaces/Time stamp\nuint8[] data\nuint32 size",
    "hesai_ros_driver/msg/UdpFrame": "std_msgs/Header header\nUdpPacket[] packets",
    "ouster_sensor_msgs/msg/PacketMsg": "uint8[] buf",
    "tf2_msgs/msg/TFMessage": "geometry_msgs/TransformStamped[] transforms",
}


class Bag:
    """Collects messages, and writes them as "db3", "mcap" or "bag"."""

    def __init__(self, form):
        self.form, self.messages = form, []
        self.store = get_typestore(Stores.ROS1_NOETIC if form == "bag" else Stores.ROS2_HUMBLE)
        for name, text in DEFINITIONS.items():
            if name not in self.store.types:
                self.store.register(get_types_from_msg(text, name))

    def make(self, name, *fields):
        return self.store.types[name.replace("/", "/msg/")](*fields)

    def time(self, seconds):
        return self.make(
            "builtin_interfaces/Time", *divmod(round(1e6 * seconds) * 1000 + START * 10**9, 10**9)
        )

    def header(self, seconds, frame):
        return self.make("std_msgs/Header", *([0] if self.form == "bag" else []), self.time(seconds), frame)

    def add(self, topic, seconds, name, *fields):
        self.messages.append((topic, round(1e6 * seconds) * 1000 + START * 10**9, self.make(name, *fields)))

    def cloud(self, seconds, points, stamp=None):
        fields = [self.make("sensor_msgs/PointField", axis, 4 * n, 7, 1) for n, axis in enumerate("xyz")]
        data = np.frombuffer(np.asarray(points, "f4").tobytes(), "u1")
        header = self.header(seconds if stamp is None else stamp, "lidar")
        self.add(
            "/points",
            seconds,
            "sensor_msgs/PointCloud2",
            header,
            1,
            len(points),
            fields,
            False,
            12,
            len(data),
            data,
            True,
        )

    def parts(self, kind, position, degrees):
        quaternion = Rotation.from_euler("xyz", degrees, degrees=True).as_quat()
        return self.make(f"geometry_msgs/{kind}", *map(float, position)), self.make(
            "geometry_msgs/Quaternion", *quaternion
        )

    def tf(self, topic, seconds, parent, child, position, degrees):
        transform = self.make("geometry_msgs/Transform", *self.parts("Vector3", position, degrees))
        stamped = self.make("geometry_msgs/TransformStamped", self.header(seconds, parent), child, transform)
        self.add(topic, seconds, "tf2_msgs/TFMessage", [stamped])

    def fix(self, seconds, latitude, longitude, status=0):
        state = self.make("sensor_msgs/NavSatStatus", status, 1)
        self.add(
            "/fix",
            seconds,
            "sensor_msgs/NavSatFix",
            self.header(seconds, "gps"),
            state,
            latitude,
            longitude,
            np.nan,
            np.zeros(9),
            0,
        )

    def write(self, path, pack=bytes):
        serialize = self.store.serialize_ros1 if self.form == "bag" else self.store.serialize_cdr
        kinds = {topic: message.__msgtype__ for topic, _, message in self.messages}
        records = [
            (topic, time, pack(serialize(message, kinds[topic]))) for topic, time, message in self.messages
        ]
        if self.form == "mcap":
            return write_mcap_folder(path, kinds, records)
        with BagWriter(path) if self.form == "bag" else Writer(path) as writer:
            writer.chunk_threshold = 2000
            connections = {t: writer.add_connection(t, k, typestore=self.store) for t, k in kinds.items()}
            for topic, time, data in records:
                writer.write(connections[topic], time, data)
        return path


def write_mcap_folder(path, kinds, records):
    path.mkdir()
    with open(path / "drive_0.mcap", "wb") as stream:
        writer = McapWriter(stream, chunk_size=2000)
        writer.start()
        channels = {
            t: writer.register_channel(t, "cdr", writer.register_schema(k, "ros2msg", b""))
            for t, k in kinds.items()
        }
        for topic, time, data in records:
            writer.add_message(channels[topic], time, data, time)
        writer.finish()
    return path


FORMS = ["db3", "mcap", "bag"]


def numbered(form, frames, stamps=None):
    """Each cloud's x is its number."""
    bag = Bag(form)
    for n in frames:
        bag.cloud(n / 10 + 0.3, [[n, 1, 2]] * 200, n / 10 if stamps is None else stamps[n])
    return bag


def assert_numbered(result, count, warning=None):
    clouds, times, warnings = result
    assert [cloud["x"][0] for cloud in clouds] == list(range(count))
    np.testing.assert_allclose(times - START, np.arange(count) / 10, atol=1e-5)
    assert warning in warnings if warning else not warnings


@pytest.mark.parametrize("form", FORMS)
def test_messages_come_in_the_order_of_their_times(frames_of, tmp_path, form):
    assert_numbered(frames_of(numbered(form, [4, 5, 0, 1, 3, 2]).write(tmp_path / "mixed")), 6)


@pytest.mark.parametrize("compression", [None, "file", "message"])
@pytest.mark.parametrize("form", FORMS[:2])
def test_split_and_compressed_folders_are_one_drive(frames_of, survives_damage, tmp_path, form, compression):
    (folder := tmp_path / "a bag? 100%").mkdir()
    for part in range(11):
        pack = zstandard.compress if compression == "message" else bytes
        data = next(numbered(form, [part]).write(tmp_path / str(part), pack).glob(f"*.{form}")).read_bytes()
        path = folder / f"drive_{part}.{form}{'.zstd' if compression == 'file' else ''}"
        path.write_bytes(zstandard.compress(data) if compression == "file" else data)
    assert_numbered(frames_of(folder), 11)
    assert len(list(folder.iterdir())) == 11
    (folder / "metadata.yaml").write_text("x:\n  relative_file_paths:\n" + "  - a\n" * 12 + "  version: 5\n")
    assert_numbered(frames_of(folder), 11, "1 of the files")
    survives_damage(path, 6)


@pytest.mark.parametrize(
    "wrong,warning",
    [
        ({3: 0.2}, "1 stamps"),
        ({0: -START}, "1 stamps"),
        ({4: 9000}, "1 stamps"),
        ({11: 9000}, "1 stamps"),
        ({n: n / 10 - 50 for n in range(6, 12)}, "jump back"),
        ({n: n / 10 + 37 for n in range(12)}, "TAI"),
    ],
)
def test_wrong_stamps_move_no_other_scan(frames_of, tmp_path, wrong, warning):
    stamps = [wrong.get(n, n / 10) for n in range(12)]
    assert_numbered(frames_of(numbered("db3", range(12), stamps).write(tmp_path / "bag")), 12, warning)


def test_a_database_that_is_cut_short_gives_its_first_scans(frames_of, tmp_path):
    path = next(numbered("db3", range(200)).write(tmp_path / "bag").glob("*.db3"))
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    result = frames_of(path)
    assert 50 < len(result[0]) < 100
    assert_numbered(result, len(result[0]), "all before that is read")


@pytest.mark.parametrize("form", FORMS)
def test_livox_custom_messages(frames_of, tmp_path, form):
    bag = Bag(form)
    points = [
        bag.make("livox_ros_driver2/CustomPoint", n * 10**7, float(n), 2.0, 3.0, 9, 0, n % 4)
        for n in range(11)
    ]
    bag.add(
        "/livox/lidar",
        0,
        "livox_ros_driver2/CustomMsg",
        bag.header(0, "livox"),
        START * 10**9,
        11,
        0,
        np.zeros(3, "u1"),
        points,
    )
    (cloud,), times, _ = frames_of(bag.write(tmp_path / "bag"))
    assert (xyz(cloud) == [[n, 2, 3] for n in range(11)]).all() and (cloud["ring"] == np.arange(11) % 4).all()
    assert abs(times[0] - START - 0.05) < 1e-5


def packet_bag(form, make, packets):
    bag = Bag(form)
    for first in range(0, len(packets), 7):
        some = [(bag.time(time), np.frombuffer(data, "u1")) for time, data in packets[first : first + 7]]
        if make == "velodyne":
            name, parts = (
                "velodyne_msgs/VelodyneScan",
                [bag.make("velodyne_msgs/VelodynePacket", *p) for p in some],
            )
        else:
            name, parts = (
                "hesai_ros_driver/UdpFrame",
                [bag.make("hesai_ros_driver/UdpPacket", *p, len(p[1])) for p in some],
            )
        bag.add("/packets", packets[first][0], name, bag.header(packets[first][0], "lidar"), parts)
    return bag


@pytest.mark.parametrize("make", ["velodyne", "hesai"])
@pytest.mark.parametrize("form", FORMS)
def test_packets_in_a_bag_are_as_in_a_capture(frames_of, tmp_path, form, make):
    packets = list(velodyne_packets("VLP-16", count=100) if make == "velodyne" else hesai_packets())
    clouds, times, warnings = frames_of(packet_bag(form, make, packets).write(tmp_path / "bag"))
    captured, captured_times, _ = frames_of(write_capture(tmp_path / "a.pcap", packets))
    assert not warnings and all((a == b).all() for a, b in zip(clouds, captured, strict=True))
    np.testing.assert_allclose(times, captured_times, atol=1e-5, rtol=0)


@pytest.mark.parametrize("form", FORMS)
def test_an_ousters_topics_bring_their_metadata(frames_of, tmp_path, form):
    bag, info = Bag(form), ouster_info("RNG15_RFL8_NIR8")
    packets, points = ouster_packets(info, 2, range(3))
    bag.add("/os/metadata", 0, "std_msgs/String", info.to_json_string())
    for time, data in packets:
        bag.add("/os/imu_packets", time, "ouster_sensor_msgs/PacketMsg", np.zeros(48, "u1"))
        bag.add("/os/lidar_packets", time, "ouster_sensor_msgs/PacketMsg", np.frombuffer(data, "u1"))
    for cloud, expected in zip(frames_of(bag.write(tmp_path / "bag"))[0], points, strict=True):
        np.testing.assert_allclose(xyz(cloud).mean(0, dtype="f8"), expected.mean(0), atol=1e-3)


def posed_bag(form):
    """A lidar hangs upside down 2 m ahead of a vehicle, which is at 100, 200 and faces y."""
    bag = Bag(form)
    floor = np.stack(np.meshgrid(np.arange(4, 9, 0.25), np.arange(1, 6, 0.25), [1.5]), -1).reshape(-1, 3)
    bag.tf("/tf_static", 0, "base_link", "mast", [2, 0, 0], [0, 0, 0])
    bag.tf("/tf_static", 0, "mast", "lidar", [0, 0, 1.5], [180, 0, 0])
    for time in 0, 0.1, 0.2:
        bag.cloud(time, floor)
        bag.tf("/tf", time, "map", "odom", [100, 0, 0], [0, 0, 90])
        bag.tf("/tf", time + 0.01, "odom", "base_link", [200 + 1e-4 * time, 0, 0], [0, 0, 0])
        pose = bag.make("geometry_msgs/Pose", *bag.parts("Point", [100, 200, 0], [0, 0, 90]))
        still = bag.make("geometry_msgs/Twist", *[bag.make("geometry_msgs/Vector3", 0.0, 0.0, 0.0)] * 2)
        bag.add("/pose", time, "geometry_msgs/PoseStamped", bag.header(time, "map"), pose)
        bag.add(
            "/odom",
            time,
            "nav_msgs/Odometry",
            bag.header(time, "map"),
            "base_link",
            bag.make("geometry_msgs/PoseWithCovariance", pose, np.zeros(36)),
            bag.make("geometry_msgs/TwistWithCovariance", still, np.zeros(36)),
        )
    return bag


@pytest.mark.parametrize("form", FORMS)
def test_poses_and_mounts_come_from_any_topic(plumbline, tmp_path, form):
    path, out = posed_bag(form).write(tmp_path / "bag"), tmp_path / "map.plmap"
    topics = json.loads(plumbline("info", path, "--json").stdout)["topics"]
    assert {topic["name"]: topic["messages"] for topic in topics} == {
        "/tf_static": 2,
        "/points": 3,
        "/tf": 6,
        "/pose": 3,
        "/odom": 3,
    }
    assert "/pose, /odom" in plumbline("map", "build", path, "--poses", path, "-o", out, status=1).stderr
    for topic in "/tf", "/pose", "/odom":
        plumbline("map", "build", path, "--poses", topic, "-o", out)
        mean = json.loads(plumbline("info", out, "--json").stdout)["mean"]
        np.testing.assert_allclose(mean, [100 + 3.375, 200 + 2 + 6.375, 0], atol=0.02)


def test_a_run_needs_no_flag_even_for_a_lidar_that_hangs_upside_down(plumbline, tmp_path):
    city, offset = tmp_path / "city", np.array([353000, 5262000, 0])
    plumbline("simulate", "-o", city, "--frames", 3, "--sensor", "vlp-16", "--density", 30, "--seed", 4)
    survey = xyz(PointCloud.from_path(city / "map.pcd").pc_data) + offset
    PointCloud.from_points(survey, ("x", "y", "z"), (np.float64,) * 3).save(tmp_path / "utm.pcd")
    plumbline("map", "build", tmp_path / "utm.pcd", "--crs", "EPSG:32634", "-o", tmp_path / "city.plmap")
    truth = np.loadtxt(city / "truth/poses.txt")[:, 3::4] + offset
    bag, to_degrees = Bag("db3"), pyproj.Transformer.from_crs(32634, 4326)
    bag.tf("/tf_static", 0, "base_link", "lidar", [0, 0, 1.7], [180, 0, 0])
    bag.fix(-0.1, 10.0, 10.0, status=-1)
    for n, path in enumerate(sorted((city / "drive/velodyne").iterdir())):
        plumbline("convert", path, tmp_path / "scan.pcd")
        bag.cloud(n / 10, xyz(PointCloud.from_path(tmp_path / "scan.pcd").pc_data) * [1, -1, -1])
        bag.fix(n / 10, *to_degrees.transform(truth[n, 0] + 3, truth[n, 1] - 2))
    done = plumbline(
        "run", tmp_path / "city.plmap", bag.write(tmp_path / "bag"), "-o", tmp_path / "out", "--no-report"
    )
    assert "satellite fixes" in done.stderr
    np.testing.assert_allclose(np.loadtxt(tmp_path / "out/poses.txt")[:, 3::4], truth, atol=0.1, rtol=0)
