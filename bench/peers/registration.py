"""Localization from a poor guess, against small_gicp, KISS-Matcher and Open3D's global registration

python bench/peers/registration.py [CASE_FOLDER...]

Guesses are up to 12 m and 60 degrees off, for two scans of each case. Each peer gets the guess, the map
within its reach, and the scan within our 60 m. Cutting those out, small_gicp's tree and Open3D's features of
the map are not timed; KISS-Matcher has no way to prepare a map. The global methods end with small_gicp. Their
setting is the voxel size, and small_gicp's is how far it looks for partners. A trial fails unless it is
within 0.2 m and a degree.
"""

import time
from collections.abc import Callable

import numpy as np
from case import cases, disturbed, given_folders, source
from common import THREADS, Array, describe, installed, is_correct
from native import read_points
from sweep import OURS, Run, report

SCAN_REACH, MAP_REACH = 60, 72
VOXELS, PARTNER_DISTANCES = (0.5, 1.0, 1.5, 2.0), (1.0, 4.0, 12.0)
Attempt = Callable[[Array, Array], Array | None]
small_gicp, kiss_matcher, open3d = installed("small_gicp"), installed("kiss_matcher"), installed("open3d")


def gicp(prepared: tuple[object, object], distance: float) -> Attempt:
    """From far, it ends with near partners."""

    def attempt(scan: Array, guess: Array) -> Array:
        thin, _ = small_gicp.preprocess_points(scan, 0.5, num_threads=THREADS)
        for reach in sorted({distance, 1.0}, reverse=True):
            settings = {"max_correspondence_distance": reach, "max_iterations": 50, "num_threads": THREADS}
            guess = np.array(
                small_gicp.align(prepared[0], thin, prepared[1], guess, **settings).T_target_source
            )
        return guess

    return attempt


def kiss(nearby: Array, voxel: float, refine: Attempt) -> Attempt:
    target = nearby.astype(np.float32)

    def attempt(scan: Array, _: Array) -> Array | None:
        matcher = kiss_matcher.KISSMatcher(kiss_matcher.KISSMatcherConfig(voxel))
        found, pose = matcher.estimate(scan.astype(np.float32), target), np.eye(4)
        pose[:3, :3], pose[:3, 3] = found.rotation, found.translation
        return refine(scan, pose) if found.valid else None

    return attempt


def fpfh(nearby: Array, voxel: float, refine: Attempt) -> Attempt:
    tools, search = open3d.pipelines.registration, open3d.geometry.KDTreeSearchParamHybrid

    def features_of(points: Array) -> tuple[object, object]:
        cloud = open3d.geometry.PointCloud(open3d.utility.Vector3dVector(points))
        cloud = cloud.voxel_down_sample(voxel)
        cloud.estimate_normals(search(2 * voxel, 30))
        return cloud, tools.compute_fpfh_feature(cloud, search(5 * voxel, 100))

    target, target_features = features_of(nearby)
    gap = 1.5 * voxel
    checks = [
        tools.CorrespondenceCheckerBasedOnEdgeLength(0.9),
        tools.CorrespondenceCheckerBasedOnDistance(gap),
    ]

    def attempt(scan: Array, _: Array) -> Array | None:
        thin, features = features_of(scan)
        found = tools.registration_ransac_based_on_feature_matching(
            thin, target, features, target_features, True, gap, checkers=checks
        )
        return refine(scan, np.array(found.transformation))

    return attempt


def attempts_in(nearby: Array) -> dict[tuple[str, str], Attempt]:
    prepared = small_gicp.preprocess_points(nearby, 0.25, num_threads=THREADS)
    attempts = {("small_gicp", f"{metres} m"): gicp(prepared, metres) for metres in PARTNER_DISTANCES}
    for name, make in (("KISS-Matcher", kiss), ("Open3D FPFH and RANSAC", fpfh)):
        attempts |= {(name, f"{voxel} m"): make(nearby, voxel, gicp(prepared, 2 * voxel)) for voxel in VOXELS}
    return attempts


def main() -> None:
    random = np.random.default_rng(0)
    results: dict[tuple[str, str], list[tuple[bool, float]]] = {}
    for case in cases(2 if given_folders() else 10):
        survey = read_points(case.folder / "map.pcd")
        case.engine.locate(case.scans[0], case.poses[0])
        for scan, truth in zip(case.scans, case.poses, strict=True):
            guess = disturbed(truth, random.uniform(-1, 1, 3) * [12, 12, 2], random.uniform(-60, 60))
            near_scan = scan[np.linalg.norm(scan, axis=1) < SCAN_REACH]
            attempts: dict[tuple[str, str], Attempt] = {(OURS, ""): case.engine.locate}
            attempts |= attempts_in(survey[np.linalg.norm(survey[:, :2] - guess[:2, 3], axis=1) < MAP_REACH])
            for name, attempt in attempts.items():
                start = time.perf_counter()
                pose = attempt(near_scan, guess)
                results.setdefault(name, []).append(
                    (not is_correct(pose, truth), time.perf_counter() - start)
                )
    describe(__doc__, source())
    runs = [
        Run(*name, 100 * np.mean(rows, axis=0)[0], 1000 * np.median(rows, axis=0)[1])
        for name, rows in results.items()
    ]
    report({f"{len(results[OURS, ''])} scans": runs}, "failed, %")


if __name__ == "__main__" and small_gicp and kiss_matcher and open3d:
    main()
