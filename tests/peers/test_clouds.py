import json

import laspy
import numpy as np
import plyfile
import pyproj
import pytest
from pypcd4 import PointCloud

POINTS = np.random.default_rng(1).uniform(0, 500, (200, 3)).round(3) + [456000, 5429000, 100]
VERSIONS = {"1.1": range(2), "1.2": range(4), "1.3": range(6), "1.4": range(11)}


def xyz(records):
    return np.stack([records[axis] for axis in "xyz"], 1)


@pytest.mark.parametrize("version,form", [(v, form) for v, forms in VERSIONS.items() for form in forms])
def test_las_from_laspy_and_back(plumbline, tmp_path, version, form):
    header = laspy.LasHeader(version=version, point_format=form)
    header.scales, header.offsets = [0.001] * 3, [456000, 5429000, 0]
    header.add_crs(pyproj.CRS.from_epsg(32632))
    cloud = laspy.LasData(header)
    cloud.x, cloud.y, cloud.z = POINTS.T
    cloud.classification = np.arange(len(POINTS)) % 19
    has_colour = "red" in header.point_format.dimension_names
    if has_colour:
        cloud.green = np.full(len(POINTS), 108 * 257)
    cloud.write(tmp_path / "in.las")
    plumbline("convert", tmp_path / "in.las", tmp_path / "out.las")
    back = laspy.read(tmp_path / "out.las")
    np.testing.assert_allclose(back.xyz, POINTS, rtol=0, atol=1e-6)
    assert (back.classification == np.arange(len(POINTS)) % 19).all()
    assert back.header.parse_crs().to_epsg() == 32632
    assert not has_colour or (back.green == 108 * 257).all()


@pytest.mark.parametrize("encoding", [{"text": True}, {"byte_order": "<"}, {"byte_order": ">"}])
def test_ply_with_faces_first_becomes_pcd_and_ply(plumbline, tmp_path, encoding):
    vertices = np.zeros(len(POINTS), [("z", "f8"), ("label", "i2"), ("y", "f8"), ("x", "f8")])
    vertices["x"], vertices["y"], vertices["z"], vertices["label"] = *POINTS.T, 70
    faces = np.array([([0, 1, 2], 7)] * 5, [("vertex_indices", "i4", (3,)), ("flag", "u1")])
    elements = [plyfile.PlyElement.describe(faces, "face"), plyfile.PlyElement.describe(vertices, "vertex")]
    plyfile.PlyData(elements, **encoding).write(tmp_path / "in.ply")
    for ending in "pcd", "ply":
        out = tmp_path / f"out.{ending}"
        plumbline("convert", tmp_path / "in.ply", out)
        back = PointCloud.from_path(out).pc_data if ending == "pcd" else plyfile.PlyData.read(out)["vertex"]
        assert (xyz(back) == POINTS).all() and (back["label"] == 70).all()


def test_a_map_records_the_surveys_coordinate_system(plumbline, tmp_path):
    header = laspy.LasHeader(version="1.2", point_format=0)
    header.scales, header.offsets = [0.001] * 3, [456000, 5429000, 0]
    header.add_crs(pyproj.CRS.from_epsg(32632))
    cloud = laspy.LasData(header)
    cloud.x, cloud.y, cloud.z = (POINTS[0] + (POINTS - POINTS[0]) / 100).T
    cloud.write(tmp_path / "survey.las")
    plumbline("map", "build", tmp_path / "survey.las", "-o", tmp_path / "map.plmap")
    assert json.loads(plumbline("info", tmp_path / "map.plmap", "--json").stdout)["crs"] == "EPSG:32632"
