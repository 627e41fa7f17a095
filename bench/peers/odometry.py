"""Odometry against KISS-ICP

python bench/peers/odometry.py [CASE_FOLDER...]

Both sides have the scans in memory and the same least range. KISS-ICP has no search, so it is given the true
first step, and its setting is its voxel size. Drift is KITTI's measure, as KISS-ICP's own tool computes it,
or that at the end of a drive under 100 m. Drives have ten scans or more, and the simulated one is in heavy
traffic.
"""

import ctypes
import json
import time

import numpy as np
from case import Drive, drives, source
from common import LEAST_RANGE, THREADS, Array, describe, installed, print_table, run_command
from native import Session
from scipy.spatial.transform import Rotation
from sweep import OURS, Run, report

from plumbline.locate import ask_for_pose

VOXELS, SAME_DRIFT = (0.5, 0.75, 1.0, 1.5, 2.0), 0.01
kiss_icp, kiss_config = installed("kiss_icp.kiss_icp"), installed("kiss_icp.config")
kiss_metrics = installed("kiss_icp.metrics")


def path_of(drive: Drive) -> float:
    return float(np.linalg.norm(np.diff(drive.truth[:, :3, 3], axis=0), axis=1).sum())


def drift(drive: Drive, poses: Array) -> float:
    if path_of(drive) > 100:
        return float(kiss_metrics.sequence_error(drive.truth, poses)[0])
    found, truly = (np.linalg.inv(side[0]) @ side[-1] for side in (poses, drive.truth))
    return 100 * float(np.linalg.norm(found[:3, 3] - truly[:3, 3])) / path_of(drive)


def run_ours(drive: Drive) -> Run:
    ours, poses = Session(THREADS), []
    odometer, start = ours.make("odometer", None), time.perf_counter()
    for cloud, stamp in zip(drive.clouds, drive.times, strict=True):
        ours.scan.set(cloud.points, cloud.times)
        poses.append(ask_for_pose(odometer, "odometer_update", ours.scan, ctypes.c_double(stamp)).pose)
    seconds = time.perf_counter() - start
    return Run(OURS, "", drift(drive, np.array(poses)), 1000 * seconds / len(poses))


def run_peer(drive: Drive, voxel: float) -> Run:
    config = kiss_config.load_config(None)
    config.data.min_range, config.mapping.voxel_size = LEAST_RANGE, voxel
    config.registration.max_num_threads = THREADS
    peer, ends, seconds = kiss_icp.KissICP(config), [], 0.0
    for n, (points, shares) in enumerate(drive.sweeps()):
        if n == 1:
            peer.last_delta = drive.first_step()
        start = time.perf_counter()
        peer.register_frame(points, shares)
        seconds += time.perf_counter() - start
        ends.append(peer.last_pose.copy())
    poses = np.array(ends)
    if drive.clouds[0].times is not None:  # its poses are those of each sweep's end
        poses[1:] = (poses[:-1] + poses[1:]) / 2
        poses[:, :3, :3] = Rotation.from_matrix(poses[:, :3, :3]).as_matrix()
    return Run("KISS-ICP", f"{voxel} m", drift(drive, poses), 1000 * seconds / len(poses))


def check_harness(drive: Drive, ours: Run) -> list[object]:
    table = json.loads(run_command("bench", "odometry", "--data", drive.folder, "--json"))
    said = table["rows"]["recording 1"]["drift_percent"]
    if abs(said - ours.error) > SAME_DRIFT * ours.error:
        raise SystemExit(
            f"{drive.name}: the harness gives a drift of {said}, and KISS-ICP's tool {ours.error}"
        )
    return [drive.name, f"{said:.5f}", f"{ours.error:.5f}"]


def main() -> None:
    panels, checks = {}, []
    for drive in drives(300, "--traffic", 3):
        panels[drive.name] = [run_ours(drive), *(run_peer(drive, voxel) for voxel in VOXELS)]
        if path_of(drive) > 100:
            checks.append(check_harness(drive, panels[drive.name][0]))
    describe(__doc__, source())
    report(panels, "drift, %")
    if checks:
        print_table(["KITTI's measure of our odometry, %", "by the harness", "by KISS-ICP's tool"], checks)


if __name__ == "__main__" and kiss_icp:
    main()
