"""Each CPU stage of `run` against its bounds

python bench/peers/bounds.py [CASE_FOLDER...]

It runs the largest case on one thread with AVX2, which is what valgrind can count. The arithmetic bound is
the stage's instructions at four a cycle. The memory bound is its misses of a 1 MB cache, at the speed of a
plain read of 16 MB. All are means over the frames, searches included.
"""

import json
import re
import subprocess
from collections import defaultdict
from pathlib import Path

import numpy as np
from case import Case, cases, source
from common import COMMAND, Array, describe, print_table, run_command, time_in_turns

STAGES = {
    "import": "import",
    "ground": "ground",
    "thin": "thin",
    "hough": "cell_votes|peaks|height_votes",
    "icp": "icp",
    "verify": "verify",
    "range_image": "ray_census|scan_image|map_image|vegetation_distance",
    "energy": "change_energy",
    "graph_cut": "graph_cut",
    "labels": "change_labels",
}


def count_events(profile: Path) -> dict[str, Array]:
    """Of each function and its callees. OpenMP's are left out, since they lead to functions of their own."""
    events: dict[str, Array] = defaultdict(lambda: np.zeros(9))
    function, callee, is_call = "", "", False
    for line in profile.read_text().splitlines():
        if line.startswith("fn="):
            function = line[3:]
        elif line.startswith("cfn="):
            callee = line[4:]
        elif (
            line[:1].isdigit()
            and function.startswith("cpu_")
            and not (is_call and re.match("GOMP|_dl_", callee))
        ):
            counts = [int(word) for word in line.split()[1:]]
            events[function][: len(counts)] += counts
        is_call = line.startswith("calls=")
    return events


def compare(case: Case) -> None:
    work = Path(case.scratch.name)
    words = ["run", work / "city.plmap", case.folder / "drive", "--gps", case.folder / "truth/poses.txt"]
    words += ["-o", work / "out", "--no-report", "--backend", "cpu", "--threads", "1", "--vectors", "avx2"]
    runs = []
    for _ in range(5):
        run_command(*words)
        runs.append(
            [json.loads(line)["timings_ms"] for line in (work / "out/frames.jsonl").read_text().splitlines()]
        )
    counter = (
        "valgrind --tool=callgrind --cache-sim=yes --LL=1048576,16,64 --compress-strings=no --compress-pos=no"
    )
    subprocess.run(
        [*counter.split(), f"--callgrind-out-file={work}/profile", COMMAND, *map(str, words)],
        check=True,
        capture_output=True,
    )
    events, frames = count_events(work / "profile"), len(runs[0])
    block = np.ones(2 << 20, np.int64)
    bytes_per_ms = block.nbytes / (1000 * time_in_turns([block.max], 30)[0])
    cycles_per_ms = 1000 * float(re.findall(r"cpu MHz\s*: (\S+)", Path("/proc/cpuinfo").read_text())[0])
    rows = []
    for stage, functions in STAGES.items():
        own = (
            np.sum(
                [sums for name, sums in events.items() if re.match(f"cpu_({functions})_avx2", name)], axis=0
            )
            / frames
        )
        took = float(np.median([np.mean([frame[stage] for frame in run]) for run in runs]))
        bounds = [own[0] / 4 / cycles_per_ms, 64 * (own[7] + own[8]) / bytes_per_ms]
        rows.append([stage, took, *bounds, took / max(bounds)])
    print_table(["stage", "ms", "arithmetic bound", "memory bound", "times the greater"], rows)


if __name__ == "__main__":
    describe(__doc__, source())
    for largest in cases(only_largest=True):
        compare(largest)
