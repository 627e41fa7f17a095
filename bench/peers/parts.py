"""How far the poses of a drive that is run in parts are from those of one run

python bench/peers/parts.py [CASE_FOLDER]

The simulated drive has 300 frames in heavy traffic, with motion distortion, and is cut into 2 and 12 parts.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
from case import simulate, source
from common import describe, print_table, run_command


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        work = Path(scratch)
        folder = Path(sys.argv[1]) if len(sys.argv) > 1 else work
        if len(sys.argv) == 1:
            simulate(work, 300, "--density", 100, "--traffic", 3, "--sensor", "vlp-16", "--distort")
        run_command("map", "build", folder / "map.pcd", "-o", work / "city.plmap")
        call = [
            "run",
            work / "city.plmap",
            folder / "drive",
            "--gps",
            folder / "gps.txt",
            "--no-report",
            "-o",
        ]
        run_command(*call, work / "whole")
        whole, rows = np.loadtxt(work / "whole/poses.txt", ndmin=2), []
        for count in (2, 12):
            parts = [work / f"{part}-of-{count}" for part in range(1, count + 1)]
            for part, path in enumerate(parts, 1):
                run_command(*call, path, "--part", f"{part}/{count}")
            run_command("merge", *parts, "-o", work / "merged", "--no-report")
            gaps = np.linalg.norm((np.loadtxt(work / "merged/poses.txt", ndmin=2) - whole)[:, 3::4], axis=1)
            rows.append([count, len(gaps), 1000 * gaps.mean(), 1000 * gaps.max()])
    describe(__doc__, source())
    print_table(["parts", "frames", "mean gap, mm", "largest"], rows)


if __name__ == "__main__":
    main()
