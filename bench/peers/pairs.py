"""Registration of two scans with no guess, against KISS-Matcher

python bench/peers/pairs.py [CASE_FOLDER...]

The pairs are at least half a second apart, and spread over each drive of ten scans or more. The peer's
setting is its voxel size, and its pose is refined by small_gicp, which is not timed. A pair fails unless it
is within 0.2 m and a degree, and for us also unless it is ok.
"""

import time
from collections.abc import Callable
from functools import partial

import numpy as np
from case import Drive, drives, source
from common import LEAST_RANGE, THREADS, Array, describe, installed, is_correct
from native import Session, verified
from sweep import OURS, Run, report

from plumbline.locate import ask_for_pose

MOST_PAIRS, VOXELS = 18, (0.3, 0.5, 1.0, 1.5)
kiss_matcher, small_gicp = installed("kiss_matcher"), installed("small_gicp")
Result = tuple[Array | None, float]


def run_peer(voxel: float, target: Array, scan: Array) -> Result:
    start = time.perf_counter()
    found = kiss_matcher.KISSMatcher(kiss_matcher.KISSMatcherConfig(voxel)).estimate(scan, target)
    seconds, pose = time.perf_counter() - start, np.eye(4)
    pose[:3, :3], pose[:3, 3] = found.rotation, found.translation
    if not found.valid:
        return None, seconds
    refined = small_gicp.align(target.astype(float), scan.astype(float), pose, num_threads=THREADS)
    return np.array(refined.T_target_source), seconds


def runs_of(drive: Drive) -> list[Run]:
    ours = Session(THREADS)
    registrar = ours.make("registrar", None)

    def run_ours(target: Array, scan: Array) -> Result:
        start = time.perf_counter()
        ours.scan.set(target)
        ours.context.call("registrar_set_target", registrar.handle, ours.scan.handle, None)
        ours.scan.set(scan)
        return verified(
            ask_for_pose(registrar, "registrar_align", ours.scan, None)
        ), time.perf_counter() - start

    methods: dict[tuple[str, str], Callable[[Array, Array], Result]] = {(OURS, ""): run_ours}
    methods |= {("KISS-Matcher", f"{voxel} m"): partial(run_peer, voxel) for voxel in VOXELS}
    gap = min(max(round(0.5 / float(np.median(np.diff(drive.times)))), 1), len(drive.clouds) - 1)
    results = []
    for first in np.unique(np.linspace(0, len(drive.clouds) - 1 - gap, MOST_PAIRS).astype(int)):
        both = [drive.clouds[n].points.astype(np.float32) for n in (first, first + gap)]
        target, scan = (points[np.linalg.norm(points, axis=1) > LEAST_RANGE] for points in both)
        truth = np.linalg.inv(drive.truth[first]) @ drive.truth[first + gap]
        found = [method(target, scan) for method in methods.values()]
        results.append([(not is_correct(pose, truth), seconds) for pose, seconds in found])
    figures = zip(methods, np.mean(results, axis=0)[:, 0], np.median(results, axis=0)[:, 1], strict=True)
    return [Run(*name, 100 * failed, 1000 * seconds) for name, failed, seconds in figures]


if __name__ == "__main__" and kiss_matcher and small_gicp:
    describe(__doc__, source())
    report({drive.name: runs_of(drive) for drive in drives(200, "--traffic", 3)}, "failed, %")
