"""Drives with their maps and truth: the folders on the command line, or a simulated one."""

import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from common import SEED, THREADS, Array, read_poses, run_command
from native import Engine, read_points
from scipy.spatial.transform import Rotation

from plumbline import read_cloud

SHORTEST_DRIVE = 10  # scans


def simulate(folder: Path, frames: int, *flags: object) -> Path:
    run_command("simulate", "-o", folder, "--seed", SEED, "--frames", frames, *flags)
    return folder


def scans_of(folder: Path) -> list[Path]:
    scans = folder / "drive/velodyne"
    files = (scans if scans.is_dir() else scans.parent).iterdir()
    return sorted(path for path in files if path.suffix != ".txt")


def given_folders() -> list[Path]:
    return [Path(word) for word in sys.argv[1:]]


def source() -> str:
    return "recordings" if given_folders() else f"simulated from seed {SEED}"


def disturbed(pose: Array, shift: Array, degrees: float) -> Array:
    guess = pose.copy()
    guess[:3, :3] = Rotation.from_euler("z", degrees, degrees=True).as_matrix() @ pose[:3, :3]
    guess[:3, 3] += shift
    return guess


class Case:
    """So many scans of a drive, evenly spread, and its map."""

    def __init__(self, folder: Path, most_scans: int) -> None:
        self.scratch, self.folder = tempfile.TemporaryDirectory(), folder
        self.map_file = Path(self.scratch.name) / "city.plmap"
        run_command("map", "build", folder / "map.pcd", "-o", self.map_file)
        self.engine = Engine(self.map_file, THREADS)
        files = scans_of(folder)
        chosen = slice(None, None, max(len(files) // most_scans, 1))
        self.files = files[chosen][:most_scans]
        self.scans = [read_points(path) for path in self.files]
        self.poses = read_poses(folder / "truth/poses.txt")[chosen][:most_scans]


def cases(most_scans: int = 10, only_largest: bool = False) -> Iterator[Case]:
    with tempfile.TemporaryDirectory() as scratch:
        folders = given_folders() or [simulate(Path(scratch), 100, "--density", 400)]
        if only_largest:
            folders = [max(folders, key=lambda folder: sum(path.stat().st_size for path in scans_of(folder)))]
        for folder in folders:
            yield Case(folder, most_scans)


def scans_of_cases() -> Iterator[tuple[Case, Path, Array, Array]]:
    """With each scan's file, points and true pose."""
    for case in cases():
        for path, scan, pose in zip(case.files, case.scans, case.poses, strict=True):
            yield case, path, scan, pose


class Drive:
    """All scans, in memory."""

    def __init__(self, name: str, folder: Path) -> None:
        self.name, self.folder = name, folder
        self.clouds = [read_cloud(path) for path in scans_of(folder)]
        self.truth = np.array(read_poses(folder / "truth/poses.txt"))
        self.times = np.loadtxt(folder / "drive/times.txt")

    def sweeps(self) -> Iterator[tuple[Array, Array]]:
        """Points, and their shares of the sweep, as the KISS family takes them."""
        for cloud in self.clouds:
            times = cloud.times
            shares = np.array([]) if times is None else (times - times.min()) / np.ptp(times)
            yield cloud.points.astype(np.float64), shares

    def first_step(self) -> Array:
        step: Array = np.linalg.inv(self.truth[0]) @ self.truth[1]
        step[:3, :3] = Rotation.from_matrix(step[:3, :3]).as_matrix()
        return step


def drives(frames: int, *flags: object) -> Iterator[Drive]:
    """Those of the folders that are long enough to be called one, or a simulated drive."""
    for folder in given_folders():
        if len(scans_of(folder)) >= SHORTEST_DRIVE:
            yield Drive(f"{folder.name} ({len(scans_of(folder))} scans)", folder)
    if not given_folders():
        with tempfile.TemporaryDirectory() as scratch:
            folder = simulate(Path(scratch), frames, "--density", 1, "--distort", *flags)
            yield Drive(f"{frames} simulated scans", folder)
