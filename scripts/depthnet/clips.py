"""Short simulated drives as the network's inputs and their truth, made through the C API."""

import ctypes
import os
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import numpy.typing as npt

Floats = npt.NDArray[np.float32]
SIDE, CHANNELS, CANDIDATES = 400, 8, 3
AVIA, CPU, INPUTS, PAPER_INPUTS = 2, 1, 2, 3
STREETS, COLUMNS, TUNNEL, TRAM, SQUARE = range(5)
FIRST_TRAINING_SEED = 1_000_000  # the benchmarks' cities lie below

SIZE, INT, DOUBLE, POINTER = ctypes.c_size_t, ctypes.c_int, ctypes.c_double, ctypes.c_void_p
BUILT = Path(__file__).resolve().parents[2] / "build" / "libplumbline.so"
LIBRARY = ctypes.CDLL(os.environ.get("PLUMBLINE_LIBRARY", str(BUILT)))
LIBRARY.plb_context_message.restype = ctypes.c_char_p
LIBRARY.plb_cloud_points.restype = POINTER


def struct(**fields: type) -> type[ctypes.Structure]:
    """The leading fields of one of the API's sized structs."""
    return type("Sized", (ctypes.Structure,), {"_fields_": [("size", SIZE), *fields.items()]})


def sized(kind: type[ctypes.Structure], *values: object) -> object:
    return ctypes.byref(kind(ctypes.sizeof(kind), *values))


ContextOptions = struct(backend=INT, threads=INT)
CityOptions = struct(seed=ctypes.c_uint64, scene=INT, season=INT, seconds=DOUBLE, traffic=DOUBLE, parks=INT)
SweepOptions = struct(lidar=INT, distorts=INT, noise=DOUBLE, dropouts=DOUBLE)
DensifierOptions = struct(model=ctypes.c_char_p, mode=INT, precision=INT)
Points = struct(
    data=POINTER, count=SIZE, stride=SIZE, offsets=SIZE * 3, scalar=INT, memory=INT, times=POINTER
)
Scan = struct(points=POINTER, time=DOUBLE, seconds=DOUBLE, pose=POINTER)
Frame = struct(
    index=SIZE, time=DOUBLE, windows=INT, has_pose=INT, pose=DOUBLE * 12,
    measured=POINTER, dense=POINTER, features=POINTER, candidates=POINTER,
)  # fmt: skip
OnFrame = ctypes.CFUNCTYPE(INT, POINTER, POINTER)
IN_VIEW = np.array(
    [[LIBRARY.plb_depth_direction(y, x, None) for x in range(SIDE)] for y in range(SIDE)], bool
)


def floats_at(address: int, *shape: int) -> Floats:
    data = ctypes.string_at(address, 4 * int(np.prod(shape))) if address else b""
    return np.frombuffer(data, np.float32).reshape(shape).copy()


@dataclass
class Drive:
    """One clip's circumstances."""

    seed: int
    windows: int
    start: float = 0.0
    scene: int = STREETS
    traffic: float = 1.0
    parks: bool = False
    has_poses: bool = False
    noise: float = 0.02
    dropouts: float = 0.02
    scale: float = 1.0  # of the whole world, so that rooms and landscapes are met too
    reach: float = 1e3  # nothing returns from farther, as with dark or wet surfaces

    @staticmethod
    def at_random(number: int, windows: int) -> "Drive":
        random = np.random.default_rng(number)
        kind = random.random()
        return Drive(
            seed=FIRST_TRAINING_SEED + number,
            windows=windows,
            start=random.uniform(0, 14),
            scene=int(random.choice(5, p=[0.85, 0.03, 0.01, 0.04, 0.07])),
            traffic=random.uniform(0.5, 2.5),
            parks=kind < 0.2,
            has_poses=kind > 0.7,
            noise=random.uniform(0.01, 0.03),
            dropouts=0.02 if random.random() < 0.7 else random.uniform(0, 0.3),
            scale=1.0 if random.random() < 0.75 else float(np.exp(random.uniform(-1.4, 0.5))),
            reach=1e3 if random.random() < 0.85 else random.uniform(20, 100),
        )


@dataclass
class Sweep:
    records: Floats
    times: Floats
    pose: npt.NDArray[np.float64] | None


@dataclass
class Clip:
    """Arrays of windows x rows x columns, and channels where there are any."""

    features: Floats
    candidates: Floats
    measured: Floats
    truth: Floats


class Simulator:
    def __init__(self, threads: int, paper_inputs: bool) -> None:
        self.context = POINTER()
        self.call("context_create", sized(ContextOptions, CPU, threads), ctypes.byref(self.context))
        self.cloud = self.make("cloud_create")
        mode = PAPER_INPUTS if paper_inputs else INPUTS
        self.densifier = self.make("densifier_create", sized(DensifierOptions, None, mode))

    def call(self, name: str, *arguments: object) -> None:
        if getattr(LIBRARY, "plb_" + name)(*arguments):
            raise SystemExit(LIBRARY.plb_context_message(self.context).decode())

    def make(self, name: str, *arguments: object) -> ctypes.c_void_p:
        made = POINTER()
        self.call(name, self.context, *arguments, ctypes.byref(made))
        return made

    def city(self, drive: Drive) -> ctypes.c_void_p:
        seconds = drive.start + 0.2 * drive.windows
        options = sized(CityOptions, drive.seed, drive.scene, 0, seconds, drive.traffic, drive.parks)
        return self.make("city_create", options)

    def sweeps(self, drive: Drive) -> list[Sweep]:
        city, random, sweeps = self.city(drive), np.random.default_rng(drive.seed), []
        for time in drive.start + 0.05 + 0.1 * np.arange(2 * drive.windows):
            options = sized(SweepOptions, AVIA, 1, drive.noise, drive.dropouts)
            self.call("city_sweep", city, options, DOUBLE(time), self.cloud)
            view = Points.from_address(LIBRARY.plb_cloud_points(self.cloud))
            records = floats_at(view.data, view.count, 4)
            records[np.linalg.norm(records[:, :3], axis=1) > drive.reach] = 0
            records *= drive.scale
            pose = np.zeros((3, 4))
            self.call("city_pose", city, DOUBLE(time), POINTER(pose.ctypes.data))
            pose[:, 3] = drive.scale * (pose[:, 3] + random.normal(0, 0.005, 3))
            sweeps.append(
                Sweep(records, floats_at(view.times, view.count), pose if drive.has_poses else None)
            )
        LIBRARY.plb_city_destroy(city)
        return sweeps

    def push(self, densifier: ctypes.c_void_p, sweep: Sweep, time: float, on_frame: object) -> None:
        layout = (len(sweep.records), 16, (0, 4, 8), 0, 0)
        points = Points(ctypes.sizeof(Points), sweep.records.ctypes.data, *layout, sweep.times.ctypes.data)
        pose = None if sweep.pose is None else sweep.pose.ctypes.data
        self.call(
            "densifier_push",
            densifier,
            sized(Scan, ctypes.addressof(points), time, 0.1, pose),
            on_frame,
            None,
        )

    def clip(self, drive: Drive) -> Clip:
        shape = (drive.windows, SIDE, SIDE)
        clip = Clip(*(np.zeros(shape + more, np.float32) for more in [(CHANNELS,), (CANDIDATES,), (), ()]))

        def keep(_: int, address: int) -> int:
            frame = Frame.from_address(address)
            window = int(frame.time / 0.2)
            clip.features[window] = floats_at(frame.features, SIDE, SIDE, CHANNELS)
            clip.candidates[window] = floats_at(frame.candidates, SIDE, SIDE, CANDIDATES)
            clip.measured[window] = floats_at(frame.measured, SIDE, SIDE)
            return 0

        for number, sweep in enumerate(self.sweeps(drive)):
            self.push(self.densifier, sweep, 0.05 + 0.1 * number, OnFrame(keep))
        self.call("densifier_finish", self.densifier, OnFrame(keep), None)
        city = self.city(drive)
        for window, truth in enumerate(clip.truth):
            self.call(
                "city_depth", city, DOUBLE(drive.start + 0.2 * window + 0.1), POINTER(truth.ctypes.data)
            )
        clip.truth *= drive.scale * (IN_VIEW & (clip.truth <= drive.reach))
        LIBRARY.plb_city_destroy(city)
        return clip
