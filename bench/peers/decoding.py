"""Decoding packets, against velodyne-decoder

python bench/peers/decoding.py [FOLDER_OF_OUSTER_CAPTURES]

It needs tests/peers/requirements.txt. Given a folder, it also checks those captures' points against Ouster's
SDK.
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import velodyne_decoder
from common import COMMAND, describe, installed, print_table, run_command, time_in_turns
from scipy.spatial import cKDTree


def peak_megabytes(*words: object) -> float:
    """Through a shell, since a child of this process would start from its much larger peak."""
    script = '/usr/bin/time -f %M "$@" >/dev/null'
    done = subprocess.run(
        ["sh", "-c", script, "sh", COMMAND, *map(str, words)], capture_output=True, check=True
    )
    return int(done.stderr.split()[-1]) / 1024


def velodyne(work: Path) -> None:
    captures = {}
    for frames in 60, 600:
        folder = work / str(frames)
        run_command(
            "simulate", "-o", folder, "--frames", frames, "--sensor", "vlp-16", "--density", 1, "--distort"
        )
        captures[frames] = folder / "drive.pcap"

    def theirs() -> int:
        return sum(len(points) for _, points in velodyne_decoder.read_pcap(str(captures[600])))

    points = json.loads(run_command("info", captures[600], "--json"))["points"]
    ours, peer = time_in_turns([lambda: run_command("info", captures[600]), theirs], 5)
    print_table(
        ["decoding 600 VLP-16 frames", "points", "seconds", "of the peer's time"],
        [["plumbline info", points, ours, ours / peer], ["velodyne-decoder", theirs(), peer, 1.0]],
    )
    print_table(["frames", "peak MB"], [[n, peak_megabytes("info", path)] for n, path in captures.items()])


def ouster(folder: Path, work: Path) -> None:
    sdk, core = installed("ouster.sdk"), installed("ouster.sdk.core")

    rows: list[list[object]] = []
    for capture in sorted(folder.glob("*.pcap")):
        run_command("convert", capture, work / capture.stem, "--format", "bin")
        ours = np.fromfile(work / capture.stem / "000000.bin", "<f4").reshape(-1, 4)[:, :3]
        source = sdk.open_source(os.fspath(capture))
        scan = next(iter(source))[0]
        ranges = scan.field(core.ChanField.RANGE)
        theirs = core.XYZLut(source.sensor_info[0])(ranges)[ranges > 0]
        rows.append([capture.stem, len(theirs), 1000 * float(cKDTree(ours).query(theirs)[0].max())])
    print_table(["Ouster capture", "first returns", "largest gap to ouster-sdk, mm"], rows)


if __name__ == "__main__":
    describe(__doc__, "a simulated capture")
    with tempfile.TemporaryDirectory() as scratch:
        velodyne(Path(scratch))
        if len(sys.argv) > 1:
            ouster(Path(sys.argv[1]), Path(scratch))
