import subprocess

import numpy as np
import octomap_files
import pytest
from PIL import Image

WIDTH, HEIGHT = 64, 48
CAMERA = f"width: {WIDTH}\nheight: {HEIGHT}\nK: [40, 0, 31.5, 0, 40, 23.5, 0, 0, 1]\n"
AHEAD = "T_camera_lidar: [0, -1, 0, 0, 0, 0, -1, 0, 1, 0, 0, 0]\n"


def test_octomap_opens_our_tree_and_builds_the_same(plumbline, tmp_path):
    plumbline("simulate", "-o", tmp_path, "--frames", 3, "--density", 1, "--sensor", "vlp-16")
    poses = tmp_path / "truth/poses.txt"
    plumbline(
        "semantic", tmp_path / "drive", "--poses", poses, "-o", tmp_path, "--max-range", 9, "--min-range", 0
    )
    scans = [
        np.fromfile(path, "<f4").reshape(-1, 4)[:, :3] for path in sorted(tmp_path.glob("drive/velodyne/*"))
    ]
    graph = octomap_files.write_graph(scans, np.loadtxt(poses).reshape(-1, 3, 4), tmp_path / "scans.graph")
    octomap_files.build_tree(graph, 9, tmp_path / "theirs.bt")
    subprocess.run(
        ["convert_octree", tmp_path / "map.bt", tmp_path / "reopened.bt"], check=True, capture_output=True
    )
    known, same, occupied = octomap_files.compare(tmp_path / "reopened.bt", tmp_path / "theirs.bt")
    assert known > 100_000 and same > 0.999 and occupied > 0.995


def one_hot(classes):
    return (classes == np.arange(19)[:, None, None]).astype(np.float32)


FORMS = {
    "logits": lambda path, classes: np.save(path, 9 * one_hot(classes) - 3),
    "halves in a batch": lambda path, classes: np.save(path, 9 * one_hot(classes)[None].astype(np.float16)),
    "softmax, classes last": lambda path, classes: np.save(
        path, np.moveaxis(one_hot(classes), 0, 2).astype(float)
    ),
    "fortran": lambda path, classes: np.save(path, np.asfortranarray(9 * one_hot(classes))),
    "argmax": lambda path, classes: np.save(path, classes),
    "grey": lambda path, classes: Image.fromarray(classes.astype(np.uint8)).save(f"{path}.png"),
    "16 bits": lambda path, classes: Image.fromarray(classes.astype(np.uint16)).save(f"{path}.png"),
    "palette": lambda path, classes: (
        Image.fromarray(classes.astype(np.uint8)).convert("P").save(f"{path}.png")
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_a_networks_output_gives_the_same_labels(plumbline, tmp_path, form):
    for folder in "drive", "images", "scores":
        (tmp_path / folder).mkdir()
    classes = np.zeros((HEIGHT, WIDTH), np.int64)
    classes[:24, :32], classes[:24, 32:], classes[24:, 32:] = (
        8,
        10,
        13,
    )  # vegetation, sky and a car, over road
    FORMS[form](tmp_path / "scores/7", classes)
    Image.new("RGB", (WIDTH, HEIGHT), "grey").save(
        tmp_path / ("images/7.jpg" if "s" in form else "images/7.png")
    )
    points = [[9, 3, 2, 0], [9, -3, 2, 0], [9, 3, -2, 0], [9, -3, -2, 0], [-9, 0, 0, 0]]
    np.array(points, "<f4").tofile(tmp_path / "drive/7.bin")
    (tmp_path / "camera.yaml").write_text(CAMERA + AHEAD)
    (tmp_path / "wheels.txt").write_text("0 0 0 0 0 0 0\n")
    flags = {
        "camera": "camera.yaml",
        "images": "images",
        "scores": "scores",
        "velocities": "wheels.txt",
        "output": "out",
    }
    plumbline(
        "semantic",
        tmp_path / "drive",
        "--max-range",
        12,
        *[f"--{flag}={tmp_path / name}" for flag, name in flags.items()],
    )
    assert np.fromfile(tmp_path / "out/labels/7.label", "<u4").tolist() == [70, 0, 40, 10, 0]
