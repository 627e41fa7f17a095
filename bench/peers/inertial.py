"""Odometry with an IMU against RKO-LIO

python bench/peers/inertial.py [CASE_FOLDER...]

A case has drive/, imu.csv and truth/poses.txt, and its scans are in memory. RKO-LIO's setting is its voxel
size. At each it runs with and without its second downsampling and its gravity term, and the most exact run
counts. It starts best at rest, so it also gets the true attitude. Its poses are those of each sweep's end,
and are interpolated to the middle. The error is the RMSE of positions after the best rigid alignment.
"""

import itertools
import tempfile
import time
from pathlib import Path

import numpy as np
from case import Drive, given_folders, simulate, source
from common import LEAST_RANGE, THREADS, Array, describe, installed
from scipy.interpolate import CubicSpline
from scipy.spatial.transform import Rotation
from sweep import OURS, Run, report

import plumbline

FRAMES, VOXELS = 120, (0.25, 0.5, 1.0, 1.5)
SIMULATED = {
    "a car, 64 beams": [],
    "a hand, 16 beams": ["--carrier", "hand", "--sensor", "vlp-16"],
    "a hand, Avia": ["--carrier", "hand", "--sensor", "avia"],
}
EPOCH = 1000.0  # the peer takes small times for relative ones
rko_lio, rko_config = installed("rko_lio.lio"), installed("rko_lio.config")


class InertialDrive(Drive):
    def __init__(self, folder: Path) -> None:
        super().__init__(folder.name, folder)
        self.imu = np.loadtxt(folder / "imu.csv", delimiter=",", skiprows=1)

    def error(self, positions: Array) -> float:
        found, truth = (side - side.mean(0) for side in (positions, self.truth[:, :3, 3]))
        return float(Rotation.align_vectors(truth, found)[1] / np.sqrt(len(truth)))


def run_ours(drive: InertialDrive) -> tuple[float, float]:
    """The error, and seconds a frame."""
    context = plumbline.Context("cpu", THREADS)
    motion, scan = plumbline.MotionLog(context), plumbline.Scan(context, min_range=LEAST_RANGE)
    odometer, positions = plumbline.Odometer(context, motion=motion), []
    start = time.perf_counter()
    motion.add_imu(drive.imu[:, 0], drive.imu[:, 1:4], drive.imu[:, 4:])
    for cloud, stamp in zip(drive.clouds, drive.times, strict=True):
        scan.set(cloud.points, cloud.times)
        positions.append(odometer.update(scan, stamp).pose[:3, 3])
    return drive.error(np.array(positions)), (time.perf_counter() - start) / len(positions)


def nanoseconds(seconds: Array) -> Array:
    return np.asarray(np.round((seconds + EPOCH) * 1e9), np.int64)


def run_peer(drive: InertialDrive, voxel: float, twice: bool, uses_gravity: bool) -> tuple[float, float]:
    config = rko_config.LIOConfig(
        voxel_size=voxel,
        min_range=LEAST_RANGE,
        max_num_threads=THREADS,
        double_downsample=twice,
        max_correspondence_distance=max(0.5, voxel),
    )
    config.min_beta = config.min_beta if uses_gravity else -1
    peer, level = rko_lio.LIO(config), np.eye(4)
    level[:3, :3] = Rotation.from_matrix(drive.truth[0, :3, :3]).as_matrix()
    stamps, sent, seconds, ends, positions = nanoseconds(drive.imu[:, 0]), 0, 0.0, [], []
    for cloud, stamp in zip(drive.clouds, drive.times, strict=True):
        points, times = cloud.points.astype(np.float64), nanoseconds(stamp + np.asarray(cloud.times, float))
        start, end = time.perf_counter(), times.max()
        while stamps[sent] <= end:
            peer.add_imu_measurement(drive.imu[sent, 4:], drive.imu[sent, 1:4], stamps[sent], level)
            sent += 1
        try:
            peer.register_scan(points, times, level)
        except (RuntimeError, ValueError):
            return np.inf, np.inf
        seconds += time.perf_counter() - start
        ends.append(end / 1e9 - EPOCH)
        positions.append(peer.pose()[:3, 3].copy())
    return drive.error(CubicSpline(ends, positions)(drive.times)), seconds / len(ends)


def runs_of(folder: Path) -> list[Run]:
    drive, both = InertialDrive(folder), (True, False)
    results: dict[tuple[str, str], tuple[float, float]] = {(OURS, ""): run_ours(drive)} | {
        ("RKO-LIO", f"{voxel} m"): min(run_peer(drive, voxel, *how) for how in itertools.product(both, both))
        for voxel in VOXELS
    }
    return [Run(name[0], name[1], 100 * error, 1000 * seconds) for name, (error, seconds) in results.items()]


def main() -> None:
    panels = {folder.name: runs_of(folder) for folder in given_folders()}
    for name, flags in ({} if panels else SIMULATED).items():
        with tempfile.TemporaryDirectory() as scratch:
            folder = simulate(Path(scratch), FRAMES, "--density", 1, "--distort", *flags)
            panels[f"{name} ({FRAMES} scans)"] = runs_of(folder)
    describe(__doc__, source())
    report(panels, "error, cm")


if __name__ == "__main__" and rko_lio:
    main()
