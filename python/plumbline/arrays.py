"""NumPy arrays as the C API takes and gives them."""

import ctypes
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import structs

Scalar = TypeVar("Scalar", bound=np.generic)
WIDEST_STRIDE = 1 << 20


def _columns(array: NDArray[Any]) -> list[NDArray[Any]]:
    if array.ndim == 1 and {"x", "y", "z"} <= set(array.dtype.names or ()):
        return [array[axis] for axis in "xyz"]
    if array.ndim == 2 and array.shape[1] >= 3:
        return [array[:, axis] for axis in range(3)]
    raise ValueError(f"points are N x 3 or wider, or have fields x, y and z; these have shape {array.shape}")


def _is_viewable(columns: list[NDArray[Any]]) -> bool:
    starts = [column.ctypes.data for column in columns]
    first = columns[0]
    return (
        first.dtype in (np.float32, np.float64)
        and all(column.dtype == first.dtype and column.ndim == 1 for column in columns)
        and max(starts) - min(starts) + first.itemsize <= first.strides[0] <= WIDEST_STRIDE
    )


class PointsView:
    """Describes the array where it lies. Only one whose rows are not records of floats is copied."""

    def __init__(self, points: ArrayLike, times: ArrayLike | None = None) -> None:
        self.columns = _columns(np.asarray(points))
        if not _is_viewable(self.columns):
            self.columns = _columns(np.stack(self.columns, axis=1).astype(np.float64))
        first = self.columns[0]
        starts = [column.ctypes.data for column in self.columns]
        self.times = per_point(times, np.float32, len(first), "times")
        self.struct = structs.Points(ctypes.sizeof(structs.Points), min(starts), len(first), 24)
        if len(first):
            self.struct.stride = first.strides[0]
            self.struct.offsets[:] = [start - min(starts) for start in starts]
        self.struct.scalar = first.itemsize == 8
        self.struct.times = address(self.times)


def per_point(values: ArrayLike | None, dtype: type[Scalar], count: int, name: str) -> NDArray[Scalar] | None:
    if values is None:
        return None
    array = np.require(values, dtype, ["C", "A"])
    if array.shape != (count,):
        raise ValueError(f"{count} points need as many {name}, not an array of shape {array.shape}")
    return array


def address(array: NDArray[Any] | None) -> ctypes.c_void_p:
    return ctypes.c_void_p(None if array is None else array.ctypes.data)


def copy_from(pointer: int, count: int, dtype: type[Scalar]) -> NDArray[Scalar]:
    array = np.empty(count, dtype)
    if count:
        ctypes.memmove(array.ctypes.data, pointer, array.nbytes)
    return array


def c_pose(pose: ArrayLike) -> ctypes.Array[ctypes.c_double]:
    matrix = np.asarray(pose, np.float64)
    if matrix.shape not in ((4, 4), (3, 4), (12,)):
        raise ValueError(f"a pose is 4 x 4, 3 x 4 or 12 numbers, not of shape {matrix.shape}")
    return structs.Pose(*matrix.flat[:12])


def matrix_of(pose: ctypes.Array[ctypes.c_double]) -> NDArray[np.float64]:
    return np.array([*pose, 0, 0, 0, 1]).reshape(4, 4)
