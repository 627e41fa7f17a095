"""The commands' time for a scan, from file to file, against small_gicp's refinement alone

python bench/peers/speed.py [CASE_FOLDER...]

small_gicp has its map prepared, the scans in memory, and guesses 0.3 m and a degree off. It runs GICP on
voxels of 0.5 m; peers-icp has its other settings. Our fixes and guesses are up to 5 m and 60 degrees off, and
a drive's second frame is a search. A run of one scan is subtracted, for the start of the process. Drives have
ten scans or more.
"""

import shutil
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from case import SHORTEST_DRIVE, disturbed, given_folders, scans_of, simulate, source
from common import THREADS, Array, describe, installed, print_table, read_poses, run_command, time_in_turns
from native import read_points

ROUNDS, MOST_SCANS = 15, 40
small_gicp = installed("small_gicp")


def peer(survey: Array, scans: list[Array], truth: list[Array]) -> Callable[[], None]:
    target, tree = small_gicp.preprocess_points(survey, 0.25, num_threads=THREADS)
    guesses = [disturbed(pose, np.array([0.2, 0.2, 0.1]), 1) for pose in truth]

    def refine() -> None:
        for scan, guess in zip(scans, guesses, strict=True):
            thin, _ = small_gicp.preprocess_points(scan, 0.5, num_threads=THREADS)
            small_gicp.align(target, thin, tree, guess, num_threads=THREADS)

    return refine


def first_scans(case: Path, count: int, guesses: list[Array], drive: Path) -> tuple[Path, Path]:
    """A drive of so many of the case's scans, and a file of their guesses."""
    (drive / "velodyne").mkdir(parents=True)
    for path in scans_of(case)[:count]:
        shutil.copy(path, drive / "velodyne")
    times = (case / "drive/times.txt").read_text().splitlines(keepends=True)
    (drive / "times.txt").write_text("".join(times[:count]))
    np.savetxt(drive.with_suffix(".txt"), [guess[:3].ravel() for guess in guesses[:count]])
    return drive, drive.with_suffix(".txt")


def compare(case: Path, work: Path) -> None:
    run_command("map", "build", case / "map.pcd", "-o", prior := work / "city.plmap")
    truth, random = read_poses(case / "truth/poses.txt")[:MOST_SCANS], np.random.default_rng(0)
    guesses = [
        disturbed(pose, random.uniform(-1, 1, 3) * [5, 5, 1], random.uniform(-60, 60)) for pose in truth
    ]
    drives = [first_scans(case, count, guesses, work / f"first-{count}") for count in (len(truth), 1)]
    scans = [read_points(path) for path in sorted((drives[0][0] / "velodyne").iterdir())]

    def track(drive: Path, fixes: Path, *flags: str) -> None:
        out = tempfile.mkdtemp(dir=work)
        run_command(
            "run", prior, drive, "--gps", fixes, "-o", out, "--no-report", "--threads", THREADS, *flags
        )

    commands: dict[str, Callable[[Path, Path], object]] = {
        "A tracked frame with changes": track,
        "The pose alone": lambda drive, fixes: track(drive, fixes, "--no-labels"),
        "A cold localization": lambda drive, fixes: run_command(
            "localize", prior, drive, "--guesses", fixes, "--json", "--threads", THREADS
        ),
    }
    jobs: list[Callable[[], object]] = [
        partial(command, *drive) for command in commands.values() for drive in drives
    ]
    *ours, theirs = time_in_turns([*jobs, peer(read_points(case / "map.pcd"), scans, truth)], ROUNDS)
    seconds = {name: (ours[2 * n] - ours[2 * n + 1]) / (len(scans) - 1) for n, name in enumerate(commands)}
    seconds["small_gicp"] = theirs / len(scans)
    rows = [[name, 1000 * time, time / seconds["small_gicp"]] for name, time in seconds.items()]
    print_table([f"{case.name} ({len(scans)} scans)", "ms", "of small_gicp's time"], rows)


if __name__ == "__main__" and small_gicp:
    describe(__doc__, source())
    with tempfile.TemporaryDirectory() as scratch:
        for folder in given_folders() or [simulate(Path(scratch, "city"), MOST_SCANS, "--density", 400)]:
            if len(scans_of(folder)) >= SHORTEST_DRIVE:
                compare(folder, Path(tempfile.mkdtemp(dir=scratch)))
