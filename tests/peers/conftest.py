"""These tests check the command against files that other libraries write and read."""

import os
import subprocess
from pathlib import Path

import numpy as np
import pytest
from pypcd4 import PointCloud

ROOT = Path(__file__).resolve().parents[2]


def run(*words, status=0):
    command = os.environ.get("PLUMBLINE", ROOT / "build/plumbline")
    done = subprocess.run([command, *map(str, words)], capture_output=True, text=True, errors="replace")
    assert status in (None, done.returncode), done.stderr
    return done


@pytest.fixture
def plumbline():
    return run


@pytest.fixture
def frames_of(tmp_path_factory):
    """Converts a recording, and gives each frame's fields, the times and the warnings."""

    def convert(path, *flags):
        out = tmp_path_factory.mktemp("frames")
        done = run("convert", path, out, *flags)
        clouds = [PointCloud.from_path(frame).pc_data for frame in sorted(out.glob("*.pcd"))]
        return clouds, np.loadtxt(out / "times.txt", ndmin=1), done.stderr

    return convert


@pytest.fixture
def survives_damage():
    """Whatever bytes are changed, the command must end with 0, or with 1 and the file's name."""

    def check(path, trials=12):
        whole, rng = np.frombuffer(path.read_bytes(), "u1"), np.random.default_rng(5)
        for trial in range(trials):
            damaged = whole.copy()
            damaged[(rng.random(1 + trial % 6) ** 2 * len(whole)).astype(int)] = rng.integers(256)
            path.write_bytes(damaged[: len(whole) if trial % 4 else rng.integers(len(whole))].tobytes())
            done = run("info", path, status=None)
            assert done.returncode == 0 or (done.returncode == 1 and path.name in done.stderr), done.stderr
            assert "Sanitizer" not in done.stderr and "runtime error" not in done.stderr

    return check


@pytest.fixture
def recorded():
    folder = Path(os.environ.get("PLUMBLINE_DATA", ROOT / "../shared/data")) / "formats"
    if not folder.is_dir():
        pytest.skip("needs the real recordings")
    return folder
