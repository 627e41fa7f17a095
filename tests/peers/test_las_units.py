"""LAS files in feet, and LAZ, as laspy writes them."""

import io
import json
import struct

import laspy
import lazrs
import numpy as np
import pyproj
import pytest
from pypcd4 import PointCloud
from test_captures import xyz

FOOT, US_FOOT = 0.3048, 1200 / 3937
POINTS = np.random.default_rng(6).uniform(0, 30, (60000, 3)).round(3) + np.array([987000, 210000, 100])


def write(path, point_format=6, crs=None, keys=(), count=500):
    header = laspy.LasHeader(point_format=point_format, version="1.4" if point_format > 3 else "1.2")
    header.scales, header.offsets = [0.001] * 3, POINTS.min(0)
    header.add_extra_dim(laspy.ExtraBytesParams("label", "u2"))
    if crs:
        header.add_crs(pyproj.CRS(crs))
    if keys:
        data = struct.pack("<4H", 1, 1, 0, len(keys)) + b"".join(
            struct.pack("<4H", k, 0, 1, v) for k, v in keys
        )
        header.vlrs.append(laspy.VLR("LASF_Projection", 34735, record_data=data))
    las = laspy.LasData(header)
    las.xyz = POINTS[:count]
    las.classification = np.arange(count) % (200 if point_format > 5 else 32)
    las.withheld, las.intensity, las.label = (
        np.arange(count) % 7 == 0,
        np.arange(count),
        np.arange(count) % 99,
    )
    if "red" in las.point_format.dimension_names:
        las.green = np.arange(count) % 256 * 257
    las.write(path)
    return path


@pytest.mark.parametrize(
    "crs,keys,across,up",
    [
        ("EPSG:2263", (), US_FOOT, US_FOOT),
        ("EPSG:2263+5703", (), US_FOOT, 1),
        ("EPSG:32618+6360", (), 1, US_FOOT),
        (None, [(1024, 1), (3072, 2263)], US_FOOT, US_FOOT),
        (None, [(1024, 1), (3072, 2263), (3076, 9001)], 1, 1),
        (None, [(1024, 1), (3072, 32618), (3076, 9002), (4099, 9001)], FOOT, 1),
        (None, [(1024, 1), (3072, 32618), (4096, 6360)], 1, US_FOOT),
        (None, [(1024, 1), (3072, 32767), (3076, 9003), (4099, 9002)], US_FOOT, FOOT),
    ],
)
def test_feet_become_metres_and_so_does_the_projection(plumbline, tmp_path, crs, keys, across, up):
    path = write(tmp_path / "a.las", 6 if crs else 1, crs, keys)
    np.testing.assert_allclose(
        json.loads(plumbline("info", path, "--json").stdout)["mean"], POINTS[:500].mean(0), atol=1e-3, rtol=0
    )
    done = plumbline("convert", path, tmp_path / "b.las")
    assert ("converted to metres" in done.stderr) == (across != 1 or up != 1)
    converted = laspy.read(tmp_path / "b.las")
    np.testing.assert_allclose(converted.xyz, POINTS[:500] * [across, across, up], atol=2e-3, rtol=0)
    if crs:
        before = pyproj.Transformer.from_crs(crs.split("+")[0], 4326).transform(*POINTS[0, :2])
        after = pyproj.Transformer.from_crs(converted.header.parse_crs(), 4326).transform(
            *converted.xyz[0, :2]
        )
        np.testing.assert_allclose(after, before, atol=1e-7, rtol=0)


def test_points_beyond_the_headers_count_are_no_secret(plumbline, tmp_path):
    data = bytearray(write(tmp_path / "a.las", 1).read_bytes())
    data[107:111] = struct.pack("<I", 100)
    (tmp_path / "a.las").write_bytes(data)
    assert "follow the header's 100 points" in plumbline("info", tmp_path / "a.las", status=1).stderr


@pytest.mark.parametrize("point_format", [0, 3, 6, 7, 8])
def test_laz_gives_what_las_does(plumbline, tmp_path, point_format):
    clouds = []
    for ending in "las", "laz":
        plumbline(
            "convert", write(tmp_path / f"a.{ending}", point_format, count=len(POINTS)), tmp_path / "a.pcd"
        )
        clouds.append(PointCloud.from_path(tmp_path / "a.pcd").pc_data)
    assert clouds[0].tobytes() == clouds[1].tobytes()
    np.testing.assert_allclose(xyz(clouds[1]), POINTS, atol=1e-3, rtol=0)


def test_damaged_laz_is_read_or_refused(plumbline, survives_damage, tmp_path):
    path = write(tmp_path / "a.laz")
    (tmp_path / "cut.laz").write_bytes(path.read_bytes()[:-2000])
    assert "cut short" in plumbline("info", tmp_path / "cut.laz", status=1).stderr
    survives_damage(path)


def test_points_that_crash_laszip_are_refused(plumbline, tmp_path):
    path = write(tmp_path / "a.laz", 1, count=20)
    whole = path.read_bytes()
    start = struct.unpack_from("<I", whole, 96)[0]
    table = struct.unpack_from("<Q", whole, start)[0]
    causes = ""
    for first in range(start + 40, start + 52):  # from some of these on, the GPS times recurse without end
        path.write_bytes(whole[:first] + b"\xff" * (table - first) + whole[table:])
        causes += plumbline("info", path, status=1).stderr
    assert "make LASzip crash" in causes


def rechunk(path, point_format, lengths):
    """Writes a LAZ whose chunks have these counts of points, as COPC's do, and gives the points' offset."""
    whole = write(path, point_format, count=sum(lengths)).read_bytes()
    points = laspy.read(path).points.array
    start = struct.unpack_from("<I", whole, 96)[0]
    packing = lazrs.LazVlr.new_for_compression(point_format, 2, True)
    at = whole.index(b"laszip encoded") + 52
    stream = io.BytesIO()
    stream.write(whole[:at] + packing.record_data() + whole[at + len(packing.record_data()) : start])
    compressor = lazrs.LasZipCompressor(stream, packing)
    for n, chunk in enumerate(np.split(points, np.cumsum(lengths)[:-1])):
        if n:
            compressor.finish_current_chunk()
        compressor.compress_many(chunk.tobytes())
    compressor.done()
    path.write_bytes(stream.getvalue())
    return start


@pytest.mark.parametrize("point_format", [1, 7])
def test_a_long_table_of_uneven_chunks_is_decoded(plumbline, tmp_path, point_format):
    lengths = [*np.random.default_rng(1).integers(1, 4, 1500), 50000, 1, 900]
    rechunk(tmp_path / "a.laz", point_format, lengths)
    assert json.loads(plumbline("info", tmp_path / "a.laz", "--json").stdout)["points"] == sum(lengths)


def test_sizes_within_a_laz_are_checked_before_they_are_allocated(plumbline, tmp_path):
    path = tmp_path / "a.laz"
    start = rechunk(path, 6, [10, 20])
    whole = path.read_bytes()
    table = struct.unpack_from("<Q", whole, start)[0]
    for at, value, cause in [
        (start + 8 + 32 + 4, 0xF0000000, "layers do not add up"),
        (start + 8 + 32, 11, "does not hold the points"),
        (start + 8 + 32 + 4 + 4 * 11, 0xFFFFFFFF, "begin wrongly"),
        (start - 4, 2, "record of how the points are compressed"),  # two extra bytes, in version 0
        (table + 4, 1 << 30, "1073741824 chunks"),
        (table + 4, 1, "counts 30 points, and its chunks hold 10"),
        (start, len(whole), "table of chunks is missing"),
        (96, 0xF0000000, "would begin after its end"),
        (247, 29, "counts 29 points, and its chunks hold 30"),
    ]:
        path.write_bytes(whole[:at] + struct.pack("<I", value) + whole[at + 4 :])
        assert cause in plumbline("info", path, status=1).stderr
