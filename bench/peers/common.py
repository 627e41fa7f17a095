"""What the peer comparisons share."""

import functools
import importlib
import os
import re
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


BUILD = Path(__file__).resolve().parents[2] / "build"
COMMAND = str(BUILD / "plumbline")
SEED = 260000  # the harness's, which is kept for reporting
THREADS, LEAST_RANGE = 2, 2.0

# What is timed is this checkout, not a package that may be installed.
sys.path.insert(0, str(BUILD.parent / "python"))
os.environ.setdefault("PLUMBLINE_LIBRARY", str(BUILD / "libplumbline.so"))


@functools.cache
def divert_native_output() -> None:
    """The peers' own libraries print their progress, which must not end up between our tables."""
    sys.stdout.flush()
    sys.stdout = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)


def installed(name: str) -> Any:  # noqa: ANN401
    """A peer's module, or None."""
    divert_native_output()
    try:
        return importlib.import_module(name)
    except ImportError as cause:
        print(f"Skipping {name}: {cause}", file=sys.stderr)
        return None


def run_command(*words: object) -> str:
    done = subprocess.run([COMMAND, *map(str, words)], capture_output=True, text=True)
    if done.returncode:
        raise SystemExit(done.stderr)
    return done.stdout


def time_in_turns(jobs: Sequence[Callable[[], object]], rounds: int) -> list[float]:
    """Median seconds of each job after a warm-up. They take turns, so that a busy spell hits all alike."""
    seconds = np.zeros((rounds + 1, len(jobs)))
    for row in seconds:
        for n, job in enumerate(jobs):
            start = time.perf_counter()
            job()
            row[n] = time.perf_counter() - start
    return [float(median) for median in np.median(seconds[1:], axis=0)]


def is_correct(pose: Array | None, truth: Array) -> bool:
    """Within 0.2 m and a degree."""
    if pose is None:
        return False
    cosine = (np.trace(pose[:3, :3] @ truth[:3, :3].T) - 1) / 2
    return bool(np.linalg.norm(pose[:3, 3] - truth[:3, 3]) < 0.2 and cosine > np.cos(np.radians(1)))


def read_poses(path: Path) -> list[Array]:
    return [np.vstack([row.reshape(3, 4), [0, 0, 0, 1]]) for row in np.loadtxt(path, ndmin=2)]


def markup(text: object) -> str:
    """With entities for whatever means something in Markdown or HTML."""
    return re.sub(r"[<>&|`*\[\]\\\n]", lambda found: f"&#{ord(found[0])};", str(text))


def describe(docstring: str | None, data: str) -> None:
    """Prints a script's docstring as the head of its table."""
    title, _, *method = (docstring or "").strip().split("\n\n")
    models = re.findall(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    print(f"### peers-{Path(sys.argv[0]).stem}: {title}\n")
    for paragraph in method:
        print(paragraph.replace("\n", " ") + "\n")
    print(f"Data: {data}. Hardware: {(models or ['an unknown processor'])[0]}; CPU, {THREADS} threads.\n")


def print_table(columns: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    def cell(value: object) -> str:
        if not isinstance(value, float):
            return markup(value)
        return f"{value:.0f}" if value >= 1000 else f"{value:.3g}"

    print("| " + " | ".join(map(cell, columns)) + " |\n|---" + "|--:" * (len(columns) - 1) + "|")
    for row in rows:
        print("| " + " | ".join(map(cell, row)) + " |")
    print(flush=True)
