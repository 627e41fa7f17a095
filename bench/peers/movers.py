"""Leaving what moved out of a map, against DUFOMap

python bench/peers/movers.py

Both sides get the true poses and every other scan of a drive in heavy traffic. DUFOMap's setting is its voxel
size, with its authors' other settings. A return counts as kept if the map has a point within 10 cm of it. The
error is the share of still returns that are lost plus that of moving ones that are kept. Our time is the
whole command's.
"""

import tempfile
import time
from pathlib import Path

import numpy as np
from case import scans_of, simulate, source
from common import LEAST_RANGE, THREADS, Array, describe, installed, print_table, read_poses, run_command
from scipy.spatial import cKDTree
from sweep import OURS, Run, report

from plumbline import read_cloud

MOST_RANGE, VOXELS = 60.0, (0.1, 0.15, 0.2, 0.4)
FIRST_MOVING_CLASS, KEPT_METRES, CLEARANCE = 252, 0.1, 0.3
dufomap = installed("dufomap")


def tree_of(points: Array) -> cKDTree:
    return cKDTree(points, balanced_tree=False, compact_nodes=False)


def run_ours(files: list[Path], poses: list[Array], work: Path) -> tuple[Array, float]:
    (work / "half").mkdir()
    for path in files:
        (work / "half" / path.name).symlink_to(path)
    np.savetxt(work / "half.txt", [pose[:3].ravel() for pose in poses])
    words = ["--poses", work / "half.txt", "--max-range", MOST_RANGE, "--threads", THREADS]
    start = time.perf_counter()
    run_command("map", "build", work / "half", "--drop-moving", "-o", work / "map.plmap", *words)
    seconds = time.perf_counter() - start
    run_command("convert", work / "map.plmap", work / "ours.pcd")
    return read_cloud(work / "ours.pcd").points, seconds


def run_peer(clouds: list[Array], poses: list[Array], voxel: float) -> tuple[Array, float]:
    start, peer = time.perf_counter(), dufomap.dufomap(voxel, 0.2, 2, num_threads=THREADS)
    for cloud, pose in zip(clouds, poses, strict=True):
        peer.run(cloud, pose, cloud_transform=False)
    peer.oncePropagateCluster(if_propagate=True)
    kept = [
        cloud[peer.segment(cloud, pose, cloud_transform=False) == 0]
        for cloud, pose in zip(clouds, poses, strict=True)
    ]
    seconds = time.perf_counter() - start
    return np.concatenate(kept), seconds


def main(work: Path) -> None:
    simulate(work, 160, "--traffic", 3, "--density", 1)
    files, poses = scans_of(work)[::2], read_poses(work / "truth/poses.txt")[::2]
    clouds, moving = [], []
    for path, pose in zip(files, poses, strict=True):
        points = read_cloud(path).points
        ranges = np.linalg.norm(points, axis=1)
        used = (ranges > LEAST_RANGE) & (ranges < MOST_RANGE)
        clouds.append(points[used] @ pose[:3, :3].T + pose[:3, 3])
        moving.append(
            np.fromfile(work / f"truth/labels/{path.stem}.label", "<u4")[used] & 0xFFFF >= FIRST_MOVING_CLASS
        )
    points, is_moving = np.concatenate(clouds), np.concatenate(moving)
    still, movers = points[~is_moving], points[is_moving][::10]
    movers = movers[tree_of(still).query(movers, distance_upper_bound=CLEARANCE)[0] > CLEARANCE]
    runs, rows = [], []
    for voxel in (None, *VOXELS):
        kept, seconds = run_peer(clouds, poses, voxel) if voxel else run_ours(files, poses, work)
        tree = tree_of(kept)
        stays, trails = (
            100 * float(np.isfinite(tree.query(side, distance_upper_bound=KEPT_METRES)[0]).mean())
            for side in (still[::50], movers)
        )
        name = ("DUFOMap", f"{voxel} m") if voxel else (OURS, "")
        runs.append(Run(*name, 100 - stays + trails, 1000 * seconds / len(poses)))
        rows.append([runs[-1].name, f"{stays:.2f}", f"{100 - trails:.2f}"])
    describe(__doc__, source())
    report({f"{len(poses)} scans": runs}, "error, %")
    print_table(["", "still returns kept, %", "moving ones dropped, %"], rows)


if __name__ == "__main__" and dufomap:
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
