"""Each make's packets, against its own SDK, another decoder, or its specification."""

import json
import sqlite3
import struct

import numpy as np
import pytest
import velodyne_decoder
from ouster.sdk import core
from pypcd4 import PointCloud
from scipy.spatial import cKDTree
from test_captures import livox_packet, velodyne_packets, write_capture, xyz

PROFILES = [
    name for name in dir(core.UDPProfileLidar) if name[0].isupper() and name not in ("OFF", "UNKNOWN")
]
SERIAL = 122246000293


def ouster_info(profile, header="STANDARD"):
    info = core.SensorInfo.from_default(core.LidarMode("512x10"))
    layout = info.format
    layout.udp_profile_lidar = getattr(core.UDPProfileLidar, profile)
    layout.header_type = getattr(core.HeaderType, header)
    info.format, info.sn = layout, SERIAL
    return info


def ouster_packets(info, frames=2, packets=range(32)):
    """Random pixels, and the points that the SDK makes of them."""
    form, rng, lut = core.PacketFormat(info), np.random.default_rng(4), core.XYZLut(info)
    made, points = [], []
    for frame in range(frames):
        images = {
            name: np.zeros((info.h, info.w), "u4")
            for name in ("RANGE", "RANGE2")
            if name in list(form.fields)
        }
        for n in packets:
            packet = core.LidarPacket(form)
            packet.buf[form.packet_header_size :] = rng.integers(
                0, 256, len(packet.buf) - form.packet_header_size
            )
            form.set_frame_id(packet, frame + 7)
            for k in range(16):
                form.set_col_timestamp(packet, k, round(1e8 * (1 + frame + (16 * n + k) / 512)))
                form.set_col_measurement_id(packet, k, 16 * n + k)
                form.set_col_status(packet, k, 1 if form.packet_header_size else 0xFFFFFFFF)
                if not form.packet_header_size:
                    packet.buf[k * form.col_size + 10 : k * form.col_size + 16] = [frame + 7, 0, 0, 0, 0, 0]
            if form.packet_header_size:
                at = 11 if info.format.header_type == core.HeaderType.FUSA else 7
                packet.buf[0], packet.buf[at : at + 5] = 1, list(SERIAL.to_bytes(5, "little"))
                assert form.prod_sn(packet.buf) == SERIAL
            for name, image in images.items():
                image[:, 16 * n : 16 * n + 16] = form.packet_field(name, packet.buf)
            made.append((frame / 10 + n / 320, packet.buf.tobytes()))
        points.append(np.concatenate([lut(image)[image > 0] for image in images.values()]))
    return made, points


def write_ouster(folder, info, packets, name="os.json"):
    (folder / name).write_text(info.to_json_string())
    return write_capture(folder / "os.pcap", packets, senders=[{"mtu": 60000}])


@pytest.mark.parametrize(
    "profile,header",
    [(p, "FUSA" if "FUSA" in p else "STANDARD") for p in PROFILES] + [("RNG15_RFL8_NIR8", "FUSA")],
)
def test_every_ouster_profile_agrees_with_the_sdk(frames_of, tmp_path, profile, header):
    assert len(PROFILES) == 13
    info = ouster_info(profile, header)
    packets, points = ouster_packets(info, packets=range(3))
    clouds, _, warnings = frames_of(write_ouster(tmp_path, info, packets, "os_0.json"))
    assert not warnings and [len(cloud) for cloud in clouds] == [len(frame) for frame in points]
    assert cKDTree(xyz(clouds[1])).query(points[1])[0].max() < 1e-3


def test_another_ousters_metadata_is_refused_and_a_blind_sector_is_no_loss(plumbline, tmp_path):
    info = ouster_info("RNG15_RFL8_NIR8")
    packets = ouster_packets(info, 4, [0, 1, 2, 29, 30, 31])[0]
    assert not plumbline("info", write_ouster(tmp_path, info, packets)).stderr
    assert (
        "missing in 1 places"
        in plumbline("info", write_ouster(tmp_path, info, packets[:1] + packets[2:])).stderr
    )
    info.sn += 1
    assert str(SERIAL) in plumbline("info", write_ouster(tmp_path, info, packets), status=1).stderr


def test_a_clock_on_tai_is_turned_into_utc(frames_of, tmp_path):
    packets = [(n / 2500, livox_packet(2, (1700000037 * 10**9) + 400000 * n)) for n in range(250)]
    _, times, warnings = frames_of(write_capture(tmp_path / "tai.pcap", packets))
    assert abs(times[0] - 1700000000.05) < 1e-3 and "37 s" in warnings


def test_a_velodynes_blind_sector_is_no_loss(plumbline, tmp_path):
    packets = [
        p for p in velodyne_packets("VLP-16") if not 9000 < struct.unpack_from("<H", p[1], 2)[0] < 20000
    ]
    assert not plumbline("info", write_capture(tmp_path / "a.pcap", packets)).stderr
    assert (
        "missing in 1 places"
        in plumbline("info", write_capture(tmp_path / "b.pcap", packets[:5] + packets[6:])).stderr
    )


def test_product_0x23_needs_its_calibration(plumbline, tmp_path):
    packets = [(time, packet[:-1] + b"\x23") for time, packet in velodyne_packets("VLP-32C", count=20)]
    assert "VLP-32A or B" in plumbline("info", write_capture(tmp_path / "a.pcap", packets), status=1).stderr


def vls_128_packets(dual, count=300):
    rng, firings = np.random.default_rng(3), 1 if dual else 3
    for n in range(count):
        blocks = b""
        for firing in range(n * firings, (n + 1) * firings):
            for bank in 0xEE, 0xDD, 0xCC, 0xBB:
                ranges = rng.integers(1500, 5000, 32)
                for echo in range(1 + dual):
                    returns = b"".join(struct.pack("<HB", r - 400 * echo, 9) for r in ranges)
                    blocks += struct.pack("<BBH", 0xFF, bank, (firing * 20 + 33000) % 36000) + returns
        stamp = round(1e6 + n * firings * 53.3)
        yield (
            stamp / 1e6,
            blocks.ljust(1200, b"\0") + struct.pack("<IBB", stamp, 0x39 if dual else 0x37, 0xA1),
        )


@pytest.mark.parametrize("dual", [False, True])
def test_the_vls_128_agrees_with_velodyne_decoder(frames_of, tmp_path, dual):
    path = write_capture(tmp_path / "v.pcap", vls_128_packets(dual))
    clouds, _, warnings = frames_of(path)
    ours = np.concatenate([xyz(cloud) for cloud in clouds])
    theirs = np.concatenate([points[:, :3] for _, points in velodyne_decoder.read_pcap(str(path))])
    assert (
        not warnings
        and len(clouds) == 2
        and len(ours) == 300 * (256 if dual else 384)
        and len(theirs) > 0.95 * len(ours)
    )
    apart = ours[cKDTree(ours).query(theirs)[1]] - theirs
    assert np.percentile(np.linalg.norm(apart[:, :2], axis=1), 99) < 0.005
    assert np.percentile(np.abs(apart[:, 2]), 99) < 0.03  # its lens offsets


def hesai_packets(count=40):
    """A PandarXT-32's, with every range 10 m."""
    for n in range(count):
        blocks = b"".join(
            struct.pack("<H", 9000 + 18 * (8 * n + k)) + struct.pack("<HBB", 2500, 9, 0) * 32
            for k in range(8)
        )
        tail = (
            bytes(10) + struct.pack("<BH6BIB", 0x37, 600, 123, 11, 14, 22, 13, 20, 400 * n, 0x42) + bytes(4)
        )
        yield n / 2500, b"\xee\xff\x06\x01\0\0\x20\x08\x01\x04\x02\x01" + blocks + tail


def test_hesai_follows_its_manual_and_its_correction_file(frames_of, survives_damage, tmp_path):
    path = write_capture(tmp_path / "xt.pcap", hesai_packets())
    rows = "".join(f"{n + 1},{30 - n},90\r\n" for n in range(32))
    (tmp_path / "xt.csv").write_text("Channel,Elevation,Azimuth\r\n" + rows)
    for flags, first in ((), [9.659, 0, 2.588]), (("--calibration", tmp_path / "xt.csv"), [0, -8.660, 5]):
        (cloud,), _, warnings = frames_of(path, *flags)
        assert not warnings and len(cloud) == 40 * 256 and cloud["ring"][0] == 31
        np.testing.assert_allclose(xyz(cloud)[0], first, atol=1e-3)
        assert abs(cloud["time"][32] - cloud["time"][0] - 50e-6) < 1e-7
    survives_damage(path)


# That driver had the XT's own corrections, which are up to 0.13 degrees from the design.
@pytest.mark.parametrize("name,metres", [("xt32", 0.02), ("qt64", 0.002)])
def test_real_hesai_scans_are_those_of_another_driver(frames_of, recorded, name, metres):
    folder = recorded.parent / "more_formats"
    ours = np.concatenate([xyz(cloud) for cloud in frames_of(folder / f"db3/hesai_{name}")[0]])
    theirs = xyz(PointCloud.from_path(folder / f"pcd/hesai_{name}.pcd").pc_data)
    assert np.percentile(cKDTree(ours).query(theirs)[0], 99) < metres


def test_a_real_vls_128_bag_is_decoded_as_velodyne_decoder_does(frames_of, recorded):
    path = next((recorded.parent / "more_formats/db3/vls128").glob("*.db3"))
    data = (
        sqlite3.connect(f"file:{path}?immutable=1", uri=True)
        .execute("SELECT data FROM messages")
        .fetchone()[0]
    )
    packets = [
        velodyne_decoder.VelodynePacket(0.0, data[at : at + 1206]) for at in range(44, len(data) - 1205, 1216)
    ]
    theirs = velodyne_decoder.ScanDecoder().decode(velodyne_decoder.PacketVector(packets))[1][:, :3]
    ours = np.concatenate([xyz(cloud) for cloud in frames_of(path)[0][:2]])
    assert len(theirs) > 100000 and np.percentile(cKDTree(ours).query(theirs)[0], 99) < 0.04


SECOND_RAYS = {
    1: struct.pack("<3i2B", 7500, 4330, 5000, 9, 0),
    2: struct.pack("<3h2B", 750, 433, 500, 9, 0),
    3: struct.pack("<I2H2B", 10000, 6000, 3000, 9, 0),
}


def mid_360_packets(kind, count=300):
    body = SECOND_RAYS[kind] * 96
    for n in range(count):
        header = struct.pack("<B4H3B16xQ", 0, 36 + len(body), 4750, 96, n, 0, kind, 0, 480000 * n)
        yield n * 480e-6, header + body


def lvx2(packets, extrinsics=(0,) * 6):
    device = bytes(32) + struct.pack("<I3B6f", 77, 0, 9, any(extrinsics), *extrinsics)
    start = b"livox_tech".ljust(16, b"\0") + struct.pack("<4BIIB", 2, 0, 0, 0, 0xAC0EA767, 50, 1) + device
    body = b"".join(
        struct.pack("<BI2B8sHBI5x", 0, 77, 0, 0, p[28:36], 0, p[10], len(p) - 36) + p[36:] for _, p in packets
    )
    return start + struct.pack("<3Q", len(start), len(start) + 24 + len(body), 0) + body


@pytest.mark.parametrize("kind", SECOND_RAYS)
def test_the_mid_360_and_lvx2_follow_the_specification(frames_of, tmp_path, kind):
    (tmp_path / "a.lvx2").write_bytes(lvx2(mid_360_packets(kind)))
    for path in tmp_path / "a.lvx2", write_capture(tmp_path / "a.pcap", mid_360_packets(kind)):
        clouds, _, warnings = frames_of(path)
        assert not warnings and [len(cloud) for cloud in clouds] == [209 * 96, 91 * 96]
        assert np.abs(xyz(clouds[0]) - [7.5, 4.330, 5]).max() < 1e-3 and clouds[0]["ring"].max() == 3
        np.testing.assert_allclose(np.diff(clouds[0]["time"]), 5e-6, atol=1e-7)


def test_a_files_extrinsics_move_its_points(plumbline, survives_damage, tmp_path):
    (path := tmp_path / "a.lvx2").write_bytes(lvx2(mid_360_packets(1, 5), (0, 0, 90, 0, 0, 2)))
    np.testing.assert_allclose(
        json.loads(plumbline("info", path, "--json").stdout)["mean"], [-4.33, 7.5, 7], atol=1e-3
    )
    survives_damage(path)


def test_a_mid_70_is_told_by_its_pace(frames_of, tmp_path):
    packets = [(n * 960e-6, livox_packet(2, 960000 * n)) for n in range(50)]
    (cloud,), _, warnings = frames_of(write_capture(tmp_path / "a.pcap", packets))
    assert not warnings and not cloud["ring"].any()
    np.testing.assert_allclose(np.diff(cloud["time"]), 1e-5, atol=1e-7)
