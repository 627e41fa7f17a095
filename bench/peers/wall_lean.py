"""How upright the walls stand along a drive, under any poses: a check of a reference that needs no truth.

python bench/peers/wall_lean.py FOLDER_OF_SCANS POSES...

Each of ten stretches is merged into one cloud. Its walls' normals give the direction in which they point up.
"""

import sys
from pathlib import Path

import numpy as np
from common import Array, print_table, read_poses
from scipy.spatial import cKDTree

from plumbline import read_cloud

STRETCHES, LEAST_RANGE, MOST_RANGE, VOXEL, NEIGHBOURS = 10, 2.0, 25.0, 0.2, 60
FLATNESS, BREADTH, STEEPEST_LEAN, FEWEST_NORMALS = 0.02, 0.3, 0.15, 150


def lean(points: Array) -> float:
    """Degrees from z, along the directions that enough walls face."""
    points = points[np.unique(np.floor(points / VOXEL), axis=0, return_index=True)[1]]
    around = points[cKDTree(points).query(points[::3], NEIGHBOURS)[1]]
    around -= around.mean(1, keepdims=True)
    spreads, axes = np.linalg.eigh(np.einsum("nki,nkj->nij", around, around))
    is_flat = (spreads[:, 0] < FLATNESS * spreads[:, 1]) & (spreads[:, 1] > BREADTH * spreads[:, 2])
    walls = axes[is_flat & (np.abs(axes[:, 2, 0]) < STEEPEST_LEAN), :, 0]
    counts, ways = np.linalg.eigh(walls[:, :2].T @ walls[:, :2])
    slopes = (walls[:, :2] @ ways).T @ walls[:, 2] / counts
    return float(np.degrees(np.linalg.norm(slopes[counts >= FEWEST_NORMALS])))


def main() -> None:
    scans = []
    for path in sorted(path for path in Path(sys.argv[1]).iterdir() if path.suffix != ".txt"):
        points = read_cloud(path).points[:, :3]
        reach = np.linalg.norm(points, axis=1)
        scans.append(points[(reach > LEAST_RANGE) & (reach < MOST_RANGE)])
    rows: list[list[object]] = []
    for name in sys.argv[2:]:
        placed = [s @ p[:3, :3].T + p[:3, 3] for s, p in zip(scans, read_poses(Path(name)), strict=True)]
        stretches = np.array_split(np.arange(len(placed)), STRETCHES)
        leans = [lean(np.concatenate([placed[n] for n in stretch])) for stretch in stretches]
        rows.append([Path(name).name, float(np.mean(leans)), max(leans)])
    print_table(["poses", "mean lean, degrees", "worst"], rows)


if __name__ == "__main__":
    main()
