"""Refinement against small_gicp

python bench/peers/icp.py [CASE_FOLDER...]

Both sides start from the same guesses, 0.3 m and a degree off, with the raw scan in memory and the map
prepared. Ours includes ground removal and the verdict. The peer's setting is the size of the scan's voxels.
Errors are means, against the reference poses, over up to ten scans of each case.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
from case import Case, cases, disturbed, source
from common import THREADS, Array, describe, installed, time_in_turns
from native import read_points
from sweep import OURS, Run, report

KINDS, VOXELS = ("GICP", "VGICP", "PLANE_ICP"), (0.25, 0.5, 1.0, 2.0)
Method = Callable[[Array, Array], Array]
small_gicp = installed("small_gicp")


def methods_for(case: Case) -> dict[tuple[str, str], Method]:
    target, tree = small_gicp.preprocess_points(
        read_points(case.folder / "map.pcd"), 0.25, num_threads=THREADS
    )
    gaussians = small_gicp.GaussianVoxelMap(1.0)
    gaussians.insert(target)

    def refine(kind: str, voxel: float, scan: Array, guess: Array) -> Array:
        if kind == "PLANE_ICP":
            thin = small_gicp.voxelgrid_sampling(scan, voxel, num_threads=THREADS)
        else:
            thin, _ = small_gicp.preprocess_points(scan, voxel, num_threads=THREADS)
        if kind == "VGICP":
            found = small_gicp.align(gaussians, thin, guess, num_threads=THREADS)
        else:
            found = small_gicp.align(target, thin, tree, guess, registration_type=kind, num_threads=THREADS)
        return np.array(found.T_target_source)

    methods: dict[tuple[str, str], Method] = {
        (OURS, ""): lambda scan, guess: case.engine.refine(scan, guess).pose
    }
    return methods | {
        (f"small_gicp {kind}", f"{voxel} m"): partial(refine, kind, voxel)
        for kind in KINDS
        for voxel in VOXELS
    }


def main() -> None:
    random, errors, times = np.random.default_rng(0), [], []
    for case in cases():
        methods = methods_for(case)
        for scan, truth in zip(case.scans, case.poses, strict=True):
            shift = random.normal(size=3)
            guess = disturbed(truth, 0.3 * shift / np.linalg.norm(shift), random.choice([-1, 1]))
            jobs = [partial(method, scan, guess) for method in methods.values()]
            errors.append([100 * np.linalg.norm(job()[:3, 3] - truth[:3, 3]) for job in jobs])
            times.append(time_in_turns(jobs, 2))
    describe(__doc__, source())
    figures = zip(methods, np.mean(errors, axis=0), 1000 * np.median(times, axis=0), strict=True)
    report({f"{len(errors)} scans": [Run(*name, error, ms) for name, error, ms in figures]}, "error, cm")


if __name__ == "__main__" and small_gicp:
    main()
