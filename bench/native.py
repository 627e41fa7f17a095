"""The few calls of the C API that the peer comparisons time, in this process like the peers."""

import ctypes
from pathlib import Path
from typing import Any

import numpy as np
from common import BUILD, Array

LIBRARY = ctypes.CDLL(str(BUILD / "libplumbline.so"))
LIBRARY.plb_context_message.restype = LIBRARY.plb_cloud_points.restype = ctypes.c_void_p
SIZE, INT, POINTER = ctypes.c_size_t, ctypes.c_int, ctypes.c_void_p
POSE_OK, POINT_GROUND = 1, 1


class Points(ctypes.Structure):
    _fields_ = [
        ("size", SIZE),
        ("data", POINTER),
        ("count", SIZE),
        ("stride", SIZE),
        ("offsets", SIZE * 3),
        ("scalar", INT),
        ("memory", INT),
        ("times", POINTER),
    ]


class Answer(ctypes.Structure):
    _fields_ = [
        ("size", SIZE),
        ("status", INT),
        ("searched", INT),
        ("pose", ctypes.c_double * 12),
        ("covariance", ctypes.c_double * 36),
    ]


class Changes(ctypes.Structure):
    _fields_ = [("size", SIZE), ("labels", POINTER), ("count", SIZE)]


class Energy(ctypes.Structure):
    _fields_ = [
        ("size", SIZE),
        ("width", INT),
        ("height", INT),
        ("wraps", INT),
        ("label_count", INT),
        ("costs", POINTER),
        ("weights", POINTER),
    ]


def address(array: Array) -> ctypes.c_void_p:
    return POINTER(array.ctypes.data)


def copy_from(pointer: int, count: int, dtype: type[np.generic]) -> Array:
    return np.frombuffer(ctypes.string_at(pointer, count * np.dtype(dtype).itemsize), dtype)


class Session:
    """A context, with a cloud and a scan. They last as long as the process."""

    def __init__(self) -> None:
        self.context = POINTER()
        self.call("context_create", None, ctypes.byref(self.context))
        self.cloud = self.make("cloud_create")
        self.scan = self.make("scan_create", None)
        self.answer = Answer(ctypes.sizeof(Answer))

    def call(self, name: str, *arguments: object) -> None:
        if getattr(LIBRARY, "plb_" + name)(*arguments):
            raise SystemExit(ctypes.string_at(LIBRARY.plb_context_message(self.context)).decode())

    def make(self, name: str, *arguments: object) -> ctypes.c_void_p:
        made = POINTER()
        self.call(name, self.context, *arguments, ctypes.byref(made))
        return made

    def read(self, path: Path) -> Array:
        self.call("cloud_read", self.cloud, bytes(path))
        view = Points.from_address(LIBRARY.plb_cloud_points(self.cloud))
        records = ctypes.string_at(view.data, view.count * view.stride)
        dtype: Any = np.float64 if view.scalar else np.float32
        axes: list[Array] = [np.ndarray(view.count, dtype, records, at, view.stride) for at in view.offsets]
        return np.stack(axes, axis=1).astype(np.float64)

    def read_times(self) -> Array | None:
        """Those of the cloud last read."""
        view = Points.from_address(LIBRARY.plb_cloud_points(self.cloud))
        return copy_from(view.times, view.count, np.float32) if view.times else None

    def set_scan(self, points: Array, times: Array | None = None) -> None:
        view = Points(ctypes.sizeof(Points), address(points), len(points), 24, (0, 8, 16), 1)
        view.times = None if times is None else address(times)
        self.call("scan_set", self.scan, ctypes.byref(view))

    def pose(self) -> Array:
        return np.vstack([np.reshape(self.answer.pose, (3, 4)), [0, 0, 0, 1]])

    def verified_pose(self) -> Array | None:
        return self.pose() if self.answer.status == POSE_OK else None


class Engine(Session):
    """With a map, its localizer and its change detector."""

    def __init__(self, map_file: Path) -> None:
        super().__init__()
        prior = self.make("map_open", bytes(map_file))
        self.localizer = self.make("localizer_create", prior, None)
        self.detector = self.make("change_detector_create", prior, None)

    def locate(self, points: Array, guess: Array, how: str = "locate") -> Array | None:
        """The 4x4 pose, if it is verified."""
        self.set_scan(points)
        self.call("localizer_" + how, self.localizer, self.scan, address(guess), ctypes.byref(self.answer))
        return self.verified_pose()

    def ground(self, points: Array) -> Array:
        self.set_scan(points)
        kinds, level = np.zeros(len(points), np.uint8), np.eye(4)
        self.call("scan_find_ground", self.scan, address(level), address(kinds), None)
        return np.equal(kinds, POINT_GROUND)

    def change_energy(self) -> tuple[Array, Array, bool]:
        """Costs, weights and whether columns wrap, for the scan that was last located."""
        changes, energy = Changes(ctypes.sizeof(Changes)), Energy(ctypes.sizeof(Energy))
        self.call(
            "change_detector_label", self.detector, self.scan, *map(ctypes.byref, (self.answer, changes))
        )
        self.call("change_detector_energy", self.detector, ctypes.byref(energy))
        shape = (-1, energy.height, energy.width)
        pixels = energy.height * energy.width
        costs = copy_from(energy.costs, energy.label_count * pixels, np.uint16).reshape(shape)
        return costs, copy_from(energy.weights, 4 * pixels, np.uint16).reshape(shape), bool(energy.wraps)

    def cut(self, costs: Array, weights: Array, wraps: bool) -> int:
        count, height, width = costs.shape
        energy = Energy(ctypes.sizeof(Energy), width, height, wraps, count, address(costs), address(weights))
        labels, minimum = np.zeros(height * width, np.uint8), ctypes.c_uint64()
        self.call(
            "graph_cut_solve", self.context, ctypes.byref(energy), address(labels), ctypes.byref(minimum)
        )
        return minimum.value
