import json
import struct
import zipfile

import dpkt
import numpy as np
import pytest
import velodyne_decoder
from scipy.spatial import cKDTree

MODELS = {"HDL-32E": (0x21, 46.08, 18), "VLP-16": (0x22, 110.592, 40), "VLP-32C": (0x28, 55.296, 20)}


def xyz(records):
    return np.stack([records[axis] for axis in "xyz"], 1)


def velodyne_packets(model, dual=False, count=400):
    """A turn and more of random ranges; with two returns, every other firing has only one echo."""
    product, block_time, step = MODELS[model]
    rng, firings = np.random.default_rng(3), 6 if dual else 12
    for n in range(count):
        blocks = b""
        for firing in range(n * firings, (n + 1) * firings):
            ranges = rng.integers(1500, 5000, 32)
            for echo in range(1 + dual):
                returns = b"".join(struct.pack("<HB", r - 400 * echo * (firing % 2), 9) for r in ranges)
                blocks += struct.pack("<HH", 0xEEFF, (firing * step + 30045) % 36000) + returns
        stamp = round(1e6 + n * firings * block_time)
        yield stamp / 1e6, blocks + struct.pack("<IBB", stamp, 0x39 if dual else 0x37, product)


def ip_packets(payload, identity, port=2368, source=201, mtu=1500):
    udp = bytes(dpkt.udp.UDP(sport=port, dport=port, ulen=8 + len(payload), data=payload))
    for start in reversed(range(0, len(udp), mtu)):
        ip = dpkt.ip.IP(
            src=bytes([192, 0, 2, source]), dst=b"\xff" * 4, p=17, id=identity, data=udp[start : start + mtu]
        )
        ip.offset, ip.mf = start, int(start + mtu < len(udp))
        packed = bytearray(bytes(ip))
        packed[6:8] = struct.pack(">H", start // 8 | (start + mtu < len(udp)) << 13)
        yield bytes(packed)


LINKS = {
    "ethernet": (1, b"\xff" * 12 + b"\x08\x00"),
    "two vlans": (1, b"\xff" * 12 + b"\x88\xa8\x00\x05\x81\x00\x00\x07\x08\x00"),
    "cooked": (113, bytes(14) + b"\x08\x00"),
    "cooked 2": (276, b"\x08\x00" + bytes(18)),
    "raw": (101, b""),
}


def write_capture(path, packets, link="ethernet", module=dpkt.pcap, senders=({},)):
    with open(path, "wb") as stream:
        writer = module.Writer(stream, snaplen=65535, linktype=LINKS[link][0])
        for n, (time, payload) in enumerate(packets):
            for sender in senders:
                for ip in ip_packets(payload, n, **sender):
                    writer.writepkt(LINKS[link][1] + ip, 1700000000 + time)
    return path


@pytest.mark.parametrize("dual", [False, True])
@pytest.mark.parametrize("model", MODELS)
def test_velodyne_agrees_with_velodyne_decoder(frames_of, tmp_path, model, dual):
    path = write_capture(tmp_path / "v.pcap", velodyne_packets(model, dual))
    clouds, _, warnings = frames_of(path)
    ours = np.concatenate([xyz(cloud) for cloud in clouds])
    assert not warnings and len(ours) == 400 * 32 * (9 if dual else 12)
    assert len(clouds[0]) % (12 * 32) != 0  # the turn ends inside a packet
    theirs = np.concatenate([points[:, :3] for _, points in velodyne_decoder.read_pcap(str(path))])
    # It raises each laser by its lens's offset, up to 20 mm, which VeloView's calibrations leave out.
    assert len(theirs) > 0.95 * len(ours)
    nearest = ours[cKDTree(ours).query(theirs)[1]]
    assert np.percentile(np.linalg.norm((nearest - theirs)[:, :2], axis=1), 99) < 0.003
    assert np.abs(nearest - theirs)[:, 2].max() < 0.021


@pytest.mark.parametrize("module", [dpkt.pcap, dpkt.pcapng])
@pytest.mark.parametrize("link", LINKS)
def test_links_and_reversed_fragments_change_nothing(plumbline, tmp_path, link, module):
    packets = list(velodyne_packets("VLP-16", count=30))
    plain = write_capture(tmp_path / "plain.pcap", packets)
    wrapped = write_capture(tmp_path / "wrapped", packets, link, module, [{"mtu": 504}])
    assert plumbline("info", wrapped, "--json").stdout == plumbline("info", plain, "--json").stdout


def test_two_sensors_are_listed_and_chosen(plumbline, tmp_path):
    senders = [{}, {"port": 2369, "source": 202}]
    path = write_capture(tmp_path / "two.pcap", velodyne_packets("VLP-16", count=30), senders=senders)
    assert "192.0.2.202 to port 2369" in plumbline("info", path, status=1).stderr
    for choice in ("--port", 2369), ("--address", "192.0.2.201"):
        assert json.loads(plumbline("info", path, "--json", *choice).stdout)["points"] == 30 * 384


def livox_packet(kind, nanoseconds):
    """Every echo is 10 m away, 60 degrees from the zenith and 30 to the left."""
    place = (7500, 4330, 5000)
    rays = {
        0: struct.pack("<3iB", *place, 9) * 100,
        1: struct.pack("<I2HB", 10000, 6000, 3000, 9) * 100,
        2: struct.pack("<3i2B", *place, 9, 0) * 96,
        3: struct.pack("<I2H2B", 10000, 6000, 3000, 9, 0) * 96,
        4: struct.pack("<3i2B", *place, 9, 0) * 96,
        5: (struct.pack("<2H", 6000, 3000) + struct.pack("<I2B", 10000, 9, 0) * 2) * 48,
        6: bytes(24),
        7: struct.pack("<3i2B", *place, 9, 0) * 90,
        8: (struct.pack("<2H", 6000, 3000) + struct.pack("<I2B", 10000, 9, 0) * 3) * 30,
    }
    return struct.pack("<4BI2BQ", 5, 1, 1, 0, 0, 0, kind, nanoseconds) + rays[kind]


@pytest.mark.parametrize("kind", [0, 1, 2, 3, 4, 5, 7, 8])
def test_livox_packets_and_lvx_follow_the_specification(frames_of, tmp_path, kind):
    packets = [(n / 100, livox_packet(6 if n % 5 == 4 else kind, n * 10**7)) for n in range(25)]
    lvx = b"livox_tech".ljust(16, b"\0") + struct.pack("<4BIIB", 1, 1, 0, 0, 0xAC0EA767, 50, 1) + bytes(59)
    for frame in range(5):
        body = b"".join(b"\0" + packet for _, packet in packets[5 * frame : 5 * frame + 5])
        lvx += struct.pack("<3Q", len(lvx), len(lvx) + 24 + len(body), frame) + body
    (tmp_path / "a.lvx").write_bytes(lvx)
    for path in tmp_path / "a.lvx", write_capture(tmp_path / "a.pcap", packets):
        clouds, _, _ = frames_of(path)
        echoes = 100 if kind < 2 else 90 if kind > 6 else 96
        assert [len(cloud) for cloud in clouds] == [8 * echoes, 8 * echoes, 4 * echoes]
        assert np.abs(xyz(clouds[0]) - [7.5, 4.330, 5]).max() < 1e-3 and (clouds[0]["intensity"] == 9).all()


@pytest.mark.parametrize(
    "name,calibrated", [("hdl64e", 1), ("hdl32e", 0), ("hdl32e", 1), ("vlp16", 0), ("vlp16", 1)]
)
def test_frame_1_is_veloviews(frames_of, recorded, name, calibrated):
    folder = recorded / f"pcap/{name}_veloview"
    flags = ["--calibration", next(folder.glob("*.xml"))] if calibrated else []
    ours = xyz(frames_of(next(folder.glob("*.pcap")), *flags)[0][1])
    with zipfile.ZipFile(next(folder.glob("*.zip"))) as archive:
        x, y, z = np.loadtxt(archive.open(archive.namelist()[0]), delimiter=",", skiprows=1)[:, :3].T
    assert len(ours) == len(x)
    assert np.median(np.linalg.norm(ours - np.stack([y, -x, z], 1), axis=1)) < 0.002


def test_xml_and_yaml_calibrations_agree(frames_of, recorded):
    capture = recorded / "pcap/hdl64e_veloview/atwallshort.pcap"
    stem = recorded / "pcap/calib/64e_s2.1-sztaki"
    xml, yaml = (xyz(frames_of(capture, "--calibration", f"{stem}.{end}")[0][1]) for end in ("xml", "yaml"))
    np.testing.assert_allclose(xml, yaml, atol=1e-4)
