"""`map build` on 200 million points, and `run` over 20,000 frames of a 10 km map

python bench/peers/scale.py [build|run]

The city is 50 copies of one simulated street of 200 m, each 4 million points, side by side. The drive goes
through one copy after another, and then begins again. Frames that search, which follow each jump to the next
copy, are left out of the times. The map is dropped from the page cache first. It needs 10 GB in TMPDIR, and
as much in /dev/shm for the labels: writing those to a disk at seven times a lidar's rate would take a core.
"""

import contextlib
import filecmp
import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from common import COMMAND, SEED, Array, describe, print_table, run_command

from plumbline import read_cloud

COPIES, COPY_POINTS, COPY_FRAMES, FRAMES, SHORT_FRAMES = 50, 4_000_000, 250, 20_000, 2500
RECORD = np.dtype([("at", "<f4", 3), ("label", "<u4")])


class City:
    def __init__(self, work: Path) -> None:
        self.work, self.street = work, work / "street"
        run_command("simulate", "-o", self.street, "--seed", SEED, "--frames", COPY_FRAMES, "--density", 400)
        survey = read_cloud(self.street / "map.pcd")
        assert survey.labels is not None
        kept = np.sort(np.random.default_rng(0).choice(len(survey.points), COPY_POINTS, replace=False))
        self.records = np.empty(COPY_POINTS, RECORD)
        self.records["at"], self.records["label"] = survey.points[kept], survey.labels[kept]
        pitch = 32 * np.ceil(np.ptp(survey.points, axis=0) / 32 + 1)
        self.shifts = np.array([[copy % 10, copy // 10, 0] for copy in range(COPIES)]) * pitch

    def in_order(self, copies: range) -> Iterator[Array]:
        for copy in copies:
            records = self.records.copy()
            records["at"] += self.shifts[copy]
            yield records

    def shuffled(self) -> Iterator[Array]:
        """Each point once, and neighbours in the file anywhere in the city."""
        random = np.random.default_rng(1)
        first_copies = random.integers(COPIES, size=COPY_POINTS)
        for turn in range(COPIES):
            records = self.records.copy()
            records["at"] += self.shifts[(first_copies + turn) % COPIES]
            yield records[random.permutation(COPY_POINTS)]


def write_pcd(path: Path, copies: int, pieces: Iterator[Array]) -> None:
    path.parent.mkdir(exist_ok=True)
    with path.open("wb") as stream:
        stream.write(
            f"FIELDS x y z label\nTYPE F F F U\nPOINTS {copies * COPY_POINTS}\nDATA binary\n".encode()
        )
        for piece in pieces:
            piece.tofile(stream)


def stolen_ticks() -> list[int]:
    """Those that a virtual machine's host has given to others, and all."""
    ticks = [int(word) for word in Path("/proc/stat").read_text().split()[1:9]]
    return [ticks[-1], sum(ticks)]


def watch(*words: object) -> tuple[float, float, list[list[float]]]:
    """Seconds, the peak of resident memory in MB, and samples of that memory and of `stolen_ticks`."""
    start, samples = time.perf_counter(), []
    timed = subprocess.Popen(
        ["time", "-f", "%M", COMMAND, *map(str, words)],
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
    )
    while timed.poll() is None:
        time.sleep(0.2)
        for child in Path(f"/proc/{timed.pid}/task/{timed.pid}/children").read_text().split():
            with contextlib.suppress(OSError):
                pages = int(Path(f"/proc/{child}/statm").read_text().split()[1])
                samples.append([pages * os.sysconf("SC_PAGESIZE") / 2**20, *stolen_ticks()])
    errors = timed.communicate()[1]
    if timed.returncode:
        raise SystemExit(errors)
    return time.perf_counter() - start, int(errors.split()[-1]) / 1024, samples


def build_row(name: str, work: Path, copies: int, output: str) -> list[object]:
    os.sync()
    seconds, peak, _ = watch("map", "build", work / "survey", "-o", work / output)
    shutil.rmtree(work / "survey")
    millions = copies * COPY_POINTS // 10**6
    return [
        name,
        millions,
        round(seconds),
        seconds / millions,
        round(peak),
        (work / output).stat().st_size >> 20,
    ]


def measure_builds(city: City, is_wanted: bool) -> None:
    work, rows = city.work, []
    for copies, output in [(COPIES // 10, "other.plmap"), (COPIES, "large.plmap")][not is_wanted :]:
        write_pcd(work / "survey/all.pcd", copies, city.in_order(range(copies)))
        rows.append(build_row("one file", work, copies, output))
    for name in ("50 files", "one file, shuffled") if is_wanted else ():
        for copy in range(COPIES) if name == "50 files" else ():
            write_pcd(work / f"survey/{copy}.pcd", 1, city.in_order(range(copy, copy + 1)))
        if name != "50 files":
            write_pcd(work / "survey/all.pcd", COPIES, city.shuffled())
        rows.append(build_row(name, work, COPIES, "other.plmap"))
        if not filecmp.cmp(work / "large.plmap", work / "other.plmap", shallow=False):
            raise SystemExit(f"the map from {name} differs")
    (work / "other.plmap").unlink(missing_ok=True)
    print_table(["input", "million points", "seconds", "per million", "peak MB", "map, MB"], rows)


def run_rows(city: City, name: str, map_file: Path, copies: int, frames: int) -> list[list[object]]:
    drive = city.work / "drive"
    drive.mkdir()
    visits, steps = np.divmod(np.arange(frames), COPY_FRAMES)
    for frame, step in enumerate(steps):
        (drive / f"{frame}.bin").symlink_to(city.street / f"drive/velodyne/{step:06}.bin")
    np.savetxt(drive / "times.txt", 1000 * visits + 0.1 * steps, "%.1f")
    fixes, truth = (np.loadtxt(city.street / file)[steps] for file in ("gps.txt", "truth/poses.txt"))
    for poses in (fixes, truth):
        poses[:, 3::4] += city.shifts[visits % copies]
    np.savetxt(city.work / "gps.txt", fixes)
    os.sync()
    with map_file.open("rb") as stream:
        os.posix_fadvise(stream.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
    with tempfile.TemporaryDirectory(dir="/dev/shm") as out:
        _, peak, samples = watch("run", map_file, drive, "--gps", city.work / "gps.txt", "-o", out)
        answers = [json.loads(line) for line in Path(out, "frames.jsonl").read_text().splitlines()]
    shutil.rmtree(drive)
    times = np.array([np.nan if answer["searched"] else answer["timings_ms"]["total"] for answer in answers])
    errors = np.linalg.norm(
        np.array([answer["pose"] for answer in answers])[:, 3::4] - truth[:, 3::4], axis=1
    )
    is_ok = np.array([answer["status"] == "ok" for answer in answers])

    def row(title: str, first: int, end: int) -> list[object]:
        median, slow = np.nanpercentile(times[first:end], [50, 99])
        resident, stolen, ticks = np.transpose(
            samples[len(samples) * first // frames : len(samples) * end // frames]
        )
        most = peak if end - first == frames else max(resident)
        worst = 100 * errors[first:end][is_ok[first:end]].max()
        return [
            title,
            end - first,
            is_ok[first:end].sum(),
            worst,
            median,
            slow / median,
            float(np.median(resident)),
            most,
            100 * np.ptp(stolen) / np.ptp(ticks),
        ]

    ends = [row("its first", 0, SHORT_FRAMES), row("its last", frames - SHORT_FRAMES, frames)]
    return [row(name, 0, frames), *(ends if frames > SHORT_FRAMES else [])]


def measure_runs(city: City) -> None:
    write_pcd(city.work / "survey/all.pcd", 1, city.in_order(range(1)))
    build_row("", city.work, 1, "small.plmap")
    rows = run_rows(city, "200 m, before", city.work / "small.plmap", 1, SHORT_FRAMES)
    rows += run_rows(city, "10 km", city.work / "large.plmap", COPIES, FRAMES)
    rows += run_rows(city, "200 m, after", city.work / "small.plmap", 1, SHORT_FRAMES)
    print_table(
        ["map", "frames", "ok", "worst, cm", "median ms", "p99 over it", "median MB", "peak MB", "stolen, %"],
        rows,
    )


def main() -> None:
    describe(__doc__, f"simulated from seed {SEED}")
    with tempfile.TemporaryDirectory() as scratch:
        city = City(Path(scratch))
        measure_builds(city, sys.argv[1:] != ["run"])
        if sys.argv[1:] != ["build"]:
            measure_runs(city)


if __name__ == "__main__":
    main()
