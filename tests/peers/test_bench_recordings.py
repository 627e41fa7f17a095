"""`bench recorded` on a simulated drive, laid out as each data set is downloaded."""

import csv
import json
import shutil
import subprocess
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np
import pytest
from conftest import ROOT, run
from pyproj import Proj
from scipy.spatial.transform import Rotation

FRAMES = 10
T_CAMERA_LIDAR = np.array([[0, -1, 0, 0], [0, 0, -1, -0.08], [1, 0, 0, -0.27], [0, 0, 0, 1.0]])


@pytest.fixture(scope="module")
def street(tmp_path_factory):
    folder = tmp_path_factory.mktemp("street")
    run("simulate", "-o", folder, "--seed", 3, "--frames", FRAMES, "--density", 1, "--sensor", "forward")
    return folder


def poses_of(street):
    rows = np.loadtxt(street / "truth/poses.txt").reshape(-1, 3, 4)
    return np.concatenate([rows, np.tile([[[0, 0, 0, 1.0]]], (FRAMES, 1, 1))], 1)


def write_sequence(street, folder, pose_file):
    shutil.copytree(street / "drive", folder)
    shutil.copytree(street / "truth/labels", folder / "labels")
    (folder / "calib.txt").write_text("Tr: " + " ".join(map(str, T_CAMERA_LIDAR[:3].ravel())) + "\n")
    poses = poses_of(street)
    cameras = T_CAMERA_LIDAR @ np.linalg.inv(poses[0]) @ poses @ np.linalg.inv(T_CAMERA_LIDAR)
    pose_file.parent.mkdir(exist_ok=True)
    np.savetxt(pose_file, cameras[:, :3].reshape(-1, 12))


def write_raw(street, folder):
    stamps = "".join(f"2011-09-26 13:04:{32 + n / 10:012.9f}\n" for n in range(FRAMES))
    for part in "velodyne_points", "oxts":
        (folder / part / "data").mkdir(parents=True)
        (folder / part / "timestamps.txt").write_text(stamps)
    for n, pose in enumerate(poses_of(street)):
        shutil.copy(street / f"drive/velodyne/{n:06d}.bin", folder / f"velodyne_points/data/{n:010d}.bin")
        longitude, latitude = Proj("EPSG:32632")(500000 + pose[0, 3], 5400000 + pose[1, 3], inverse=True)
        values = [latitude, longitude, 100 + pose[2, 3], *Rotation.from_matrix(pose[:3, :3]).as_euler("xyz")]
        np.savetxt(folder / f"oxts/data/{n:010d}.txt", [values + [0] * 24], "%.13f")


def measure(*words):
    return json.loads(run("bench", "recorded", "--smallest", "--json", "--data", *words).stdout)["rows"]


def assert_found(rows, name, frames="0-9"):
    assert rows[f"Localization: {name}, {frames}"]["correct"] == 2
    assert rows[f"Tracking: {name}, {frames}"]["mean_error_m"] < 0.05
    assert rows[f"Odometry: {name}"]["end_drift_percent"] < 3
    assert rows[f"Mapping: {name}"]["error_m"] < 0.05


def test_semantic_kitti_and_the_odometry_set(street, tmp_path):
    sequences = tmp_path / "dataset/sequences"
    write_sequence(street, sequences / "00", sequences / "00/poses.txt")
    write_sequence(street, sequences / "01", tmp_path / "dataset/poses/01.txt")
    shutil.copytree(street / "drive", sequences / "11")
    done = run("bench", "recorded", "--smallest", "--json", "--data", tmp_path)
    assert "11: has no poses" in done.stderr
    rows = json.loads(done.stdout)["rows"]
    for name in "00", "01":
        assert_found(rows, f"dataset/sequences/{name}")
    assert [rows["Localization: all"][count] for count in ("places", "scans", "trials")] == [2, 4, 4]
    assert rows["Changes, map with classes: all"]["f1"] > 0.9
    assert rows["Changes, map without classes: all"]["scans"] == 4
    assert rows["Refusal: all"]["wrong"] > 0  # both are one street, which shows that the count can fail


def test_kitti_raw(street, tmp_path):
    write_raw(street, tmp_path / "2011_09_26/2011_09_26_drive_0005_sync")
    assert_found(measure(tmp_path), "2011_09_26/2011_09_26_drive_0005_sync", "0-9, surveyed")


def test_a_capture_with_its_poses(tmp_path):
    run(
        "simulate",
        "-o",
        tmp_path,
        "--seed",
        3,
        "--frames",
        FRAMES,
        "--density",
        1,
        "--sensor",
        "vlp-16",
        "--distort",
    )
    capture = tmp_path / "drive.pcap"
    assert "needs its true poses" in run("bench", "recorded", "--data", capture, status=1).stderr
    assert_found(measure(capture, "--poses", tmp_path / "truth/poses.txt"), "drive.pcap")


class Cells(HTMLParser):
    def __init__(self, page):
        super().__init__()
        self.tags, self.texts = set(), set()
        self.feed(page)

    def handle_starttag(self, tag, _):
        self.tags.add(tag)

    def handle_data(self, text):
        self.texts.add(text.strip())


def test_a_folders_name_stays_text_in_every_format(street, tmp_path):
    name, out = '=<script>"a|b" &lt; *é*', tmp_path / "out"
    write_sequence(street, tmp_path / "data" / name, tmp_path / "data" / name / "poses.txt")
    printed = run("bench", "survey", "--smallest", "--csv", "--data", tmp_path / "data", "-o", out).stdout
    assert list(csv.reader(printed.splitlines()))[1][1] == "'" + name
    assert name in json.loads((out / "survey.json").read_text())["rows"]
    assert name in ElementTree.parse(out / "survey.svg").getroot().itertext()
    subprocess.run([ROOT / "bench/page/make_page", out], check=True)
    page = Cells((out / "index.html").read_text())
    assert name in page.texts and "img" in page.tags and "script" not in page.tags
