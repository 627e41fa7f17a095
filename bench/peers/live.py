"""Latency and memory of live runs

scripts/isolated 3600 python bench/peers/live.py [CASE_FOLDER]

It needs tests/ros/requirements.txt. The node gets 100 scans four times over, at 10 Hz, from an rclpy client
on the same cores. Then a handheld sensor's 100 frames are sent forth and back over UDP, for an hour's worth
of frames.
"""

import json
import os
import socket
import struct
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from common import COMMAND, SEED, Array, describe, print_table, read_poses, run_command
from ros_client import cloud_message, node_client
from scipy.spatial.transform import Rotation
from sensor_msgs.msg import PointCloud2

PERIOD, CLOUDS, HOUR, PORT = 0.1, 400, 36000, 2368
RECORD = np.dtype([(name, "f4") for name in ("x", "y", "z", "intensity")])


def simulate(folder: Path, *flags: object) -> Path:
    run_command("simulate", "-o", folder, "--seed", SEED, "--frames", 100, "--density", 400, *flags)
    return folder


def rough_start(case: Path) -> str:
    pose = read_poses(case / "truth/poses.txt")[0]
    angles = Rotation.from_matrix(pose[:3, :3]).as_euler("xyz", degrees=True)
    return ",".join(f"{value:.3f}" for value in (*pose[:3, 3], *angles))


def library_times(case: Path, prior: Path) -> Array:
    """Of the pose alone, with frames back to back, and so with warm caches."""
    run_command(
        "run",
        prior,
        case / "drive",
        "--initial-pose",
        rough_start(case),
        "--no-labels",
        "-o",
        prior.parent / "out",
    )
    lines = (prior.parent / "out/frames.jsonl").read_text().splitlines()
    return np.array([json.loads(line)["timings_ms"]["total"] for line in lines[1:]])


def node_times(case: Path, prior: Path, labels: bool) -> Array:
    """For each tracked cloud: the library's time, arrival to pose, and the client's sending to hearing."""
    run_command("convert", case / "drive", scans := prior.parent / f"scans-{labels}", "--format", "bin")
    files, times = sorted(scans.glob("*.bin")), np.loadtxt(scans / "times.txt")
    clouds = [
        cloud_message(np.fromfile(path, RECORD), 1000 + at, "base_link")
        for path, at in zip(files, times, strict=True)
    ]
    rows = []
    with node_client(
        COMMAND + "-ros", prior, "--ros-args", "-p", f"initial_pose:=[{rough_start(case)}]"
    ) as client:
        points = client.publisher(PointCloud2, "points", 5)
        if labels:
            client.listen(PointCloud2, "labelled_points", 1, raw=True)
        client.settle()
        for n in range(CLOUDS):
            sent = time.monotonic()
            diagnosis = client.answer(points, clouds[n % len(clouds)])
            if n % len(clouds) and diagnosis["status"] == "ok":  # the first of each pass is a search
                rows.append(
                    [
                        float(diagnosis["pose_ms"]),
                        float(diagnosis["latency_ms"]),
                        1e3 * (client.heard_at["pose"] - sent),
                    ]
                )
            client.heard["labelled_points"].clear()
            time.sleep(max(0, sent + PERIOD - time.monotonic()))
    return np.array(rows)


def measure_node(case: Path, work: Path) -> None:
    run_command("map", "build", case / "map.pcd", "-o", prior := work / "city.plmap")
    rows: list[list[object]] = []
    for labels in False, True:
        back_to_back = float(np.median(library_times(case, prior)))
        own, latency, round_trip = node_times(case, prior, labels).T
        figures = (
            back_to_back,
            np.median(own),
            *np.percentile(latency, [50, 99]),
            np.median(latency / own),
            np.median(round_trip),
        )
        rows.append(["pose and labels" if labels else "pose", len(own), *map(float, figures)])
    print_table(
        [
            "subscribed",
            "clouds",
            "library back to back, ms",
            "library in the node",
            "arrival to pose, median",
            "99th percentile",
            "over the library's",
            "client to client",
        ],
        rows,
    )


def process_figures(pid: int) -> tuple[float, float]:
    """Resident megabytes, and seconds of CPU time."""
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return int(fields[21]) * os.sysconf("SC_PAGE_SIZE") / 1e6, (
        int(fields[11]) + int(fields[12])
    ) / os.sysconf("SC_CLK_TCK")


def measure_port(work: Path) -> None:
    """Walks forth and back for an hour of frames: at the sensor's pace, then as fast as answers come."""
    case = simulate(work / "port", "--sensor", "vlp-16", "--distort", "--carrier", "hand")
    run_command("map", "build", case / "map.pcd", "-o", case / "map.plmap")
    turns = np.fromfile(case / "drive.pcap", "u1", offset=24).reshape(100, 75, -1)[:, :, 58:]
    words = [
        "run",
        case / "map.plmap",
        f"udp://127.0.0.1:{PORT}",
        "--no-labels",
        "-o",
        case / "out",
        "--json",
    ]
    rows: list[list[object]] = []
    with (
        subprocess.Popen(
            [COMMAND, *map(str, words), "--initial-pose", rough_start(case)],
            stdout=subprocess.PIPE,
            text=True,
        ) as engine,
        socket.socket(type=socket.SOCK_DGRAM) as sender,
    ):
        assert engine.stdout
        time.sleep(1)
        start, busy, verified = time.monotonic(), 0.0, 0
        _, before = process_figures(engine.pid)
        for n in range(HOUR + 1):
            for k, packet in enumerate(turns[min(n % 198, 198 - n % 198)]):
                stamp = struct.pack("<I", round(1e6 * PERIOD * (n + k / 75)) % 3_600_000_000)
                sender.sendto(packet[:1200].tobytes() + stamp + packet[1204:].tobytes(), ("127.0.0.1", PORT))
            if n:
                answer = json.loads(engine.stdout.readline())
                busy += answer["timings_ms"]["total"] / 1e3
                verified += answer["status"] == "ok"
            if n <= 300:
                time.sleep(max(0, start + PERIOD * (n + 1) - time.monotonic()))
            if n in (300, 3000, HOUR // 2, HOUR):
                megabytes, cpu = process_figures(engine.pid)
                rows.append([n, verified, f"{megabytes:.1f}", (cpu - before) / busy])
        engine.terminate()
        engine.stdout.read()
    print_table(["frames", "ok", "resident MB", "CPU time over the engine's"], rows)


if __name__ == "__main__":
    describe(__doc__, "a recording" if sys.argv[1:] else f"simulated from seed {SEED}")
    with tempfile.TemporaryDirectory() as scratch:
        measure_node(
            Path(sys.argv[1]) if len(sys.argv) > 1 else simulate(Path(scratch) / "city"), Path(scratch)
        )
        if len(sys.argv) == 1:
            measure_port(Path(scratch))
