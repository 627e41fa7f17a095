"""Runs OctoMap's own tools (Debian: octomap-tools), and compares .bt files."""

import re
import subprocess
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.transform import Rotation

Array = NDArray[Any]
INNER, DEPTH = 3, 16


def write_graph(scans: Sequence[Array], poses: Sequence[Array], graph: Path) -> Path:
    log = graph.with_suffix(".log")
    with log.open("w") as stream:
        for scan, pose in zip(scans, poses, strict=True):
            print("NODE", *pose[:3, 3], *Rotation.from_matrix(pose[:3, :3]).as_euler("xyz"), file=stream)
            np.savetxt(stream, scan, "%.9g")
    subprocess.run(["log2graph", log, graph], check=True, capture_output=True)
    return graph


def build_tree(graph: Path, reach: float, path: Path, voxel: float = 0.1, reduces: bool = False) -> float:
    """Returns the seconds that OctoMap says it took to insert the scans."""
    words = ["graph2tree", "-i", str(graph), "-o", str(path), "-res", str(voxel), "-m", str(reach)]
    words += ["-discretize"] * reduces
    said = subprocess.run(words, check=True, capture_output=True, text=True).stdout
    return float(re.findall(r"time to insert scans: (\S+)", said)[0])


def read_leaves(path: Path) -> Array:
    """In the tree's own order: the first voxel of each leaf, its count of voxels, and 1 for free or 2."""
    data = iter(np.frombuffer(path.read_bytes().split(b"\ndata\n", 1)[1], "<u2").tolist())
    leaves: list[tuple[int, int, int]] = []

    def visit(first: int, voxels: int) -> None:
        kinds = next(data)
        for child in range(8):
            kind = kinds >> 2 * child & 3
            if kind == INNER:
                visit(first + child * voxels, voxels // 8)
            elif kind:
                leaves.append((first + child * voxels, voxels, kind))

    visit(0, 8 ** (DEPTH - 1))
    return np.array(leaves, np.int64)


def compare(first: Path, second: Path) -> tuple[int, float, float]:
    """The voxels that either knows, the share with the same state in both, and that of the occupied."""
    trees = [read_leaves(first), read_leaves(second)]
    borders = np.unique(np.concatenate([part for t in trees for part in (t[:, 0], t[:, 0] + t[:, 1])]))
    states = []
    for tree in trees:
        leaf = tree[np.maximum(np.searchsorted(tree[:, 0], borders[:-1], "right") - 1, 0)]
        states.append(leaf[:, 2] * ((borders[:-1] >= leaf[:, 0]) & (borders[:-1] < leaf[:, 0] + leaf[:, 1])))
    voxels, same, most = np.diff(borders), states[0] == states[1], np.maximum(*states)
    known, occupied = voxels[most > 0].sum(), voxels[most == 2].sum()
    return int(known), voxels[same & (most > 0)].sum() / known, voxels[same & (most == 2)].sum() / occupied
