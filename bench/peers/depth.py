"""ST-DepthNet against PyTorch and ONNX Runtime

python bench/peers/depth.py

All have the same weights, inputs and threads, in single precision. The peers run the network alone, while our
frames also project the points, make the inputs and pick the depth. ONNX Runtime's setting is how far it
rewrites the graph, and whether it runs branches side by side. Streaming takes one recurrent step a frame
where the others take five, so it is not compared with them.
"""

import ctypes
import subprocess
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import onnxruntime
import torch
from common import BUILD, COMMAND, SEED, THREADS, Array, describe, print_table, run_command, time_in_turns
from sweep import OURS, Run, report

sys.path.insert(0, str(BUILD.parent / "scripts/depthnet"))
from clips import IN_VIEW, POINTER, SIDE, DensifierOptions, Drive, Frame, OnFrame, Simulator, floats_at, sized
from model import FULL_SCALE, dense_depth, read_weights

WEIGHTS = BUILD.parent / "models/st-depthnet.safetensors"
DRIVE = Drive(seed=SEED, windows=5, start=2)


class LastStep(torch.nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.network = read_weights(WEIGHTS)

    def forward(self, features: torch.Tensor) -> torch.Tensor:
        return self.network(features, [])[0]


class Densifier:
    """It is given the same second again and again, so that it always holds five windows."""

    def __init__(self, simulator: Simulator, streams: bool) -> None:
        self.simulator, self.sent = simulator, 0
        self.handle = simulator.make(
            "densifier_create", sized(DensifierOptions, bytes(WEIGHTS), streams, False)
        )
        self.sweeps = simulator.sweeps(DRIVE)
        for _ in range(DRIVE.windows):
            self.frame()
        self.first = self.dense

    def keep(self, _: int, address: int) -> int:
        self.dense = floats_at(Frame.from_address(address).dense, SIDE, SIDE)
        return 0

    def frame(self) -> None:
        for self.sent in range(self.sent + 1, self.sent + 3):  # noqa: B020
            sweep = self.sweeps[(self.sent - 1) % len(self.sweeps)]
            self.simulator.push(self.handle, sweep, 0.1 * self.sent, OnFrame(self.keep))


def our_outputs(simulator: Simulator, features: Array) -> Array:
    network = simulator.make("depth_network_create", sized(DensifierOptions, bytes(WEIGHTS)), SIDE, SIDE)
    outputs: Array = np.zeros_like(features[0])
    for step in features:
        simulator.call(
            "depth_network_step", network, POINTER(step.ctypes.data), ctypes.c_void_p(outputs.ctypes.data)
        )
    return outputs


def onnx_jobs(peer: LastStep, features: torch.Tensor) -> dict[tuple[str, str], Callable[[], object]]:
    levels, modes = onnxruntime.GraphOptimizationLevel, onnxruntime.ExecutionMode
    settings = {
        "basic": (levels.ORT_ENABLE_BASIC, modes.ORT_SEQUENTIAL),
        "extended": (levels.ORT_ENABLE_EXTENDED, modes.ORT_SEQUENTIAL),
        "all": (levels.ORT_ENABLE_ALL, modes.ORT_SEQUENTIAL),
        "all, side by side": (levels.ORT_ENABLE_ALL, modes.ORT_PARALLEL),
    }

    def run(session: onnxruntime.InferenceSession) -> object:
        return session.run(None, {"features": features.numpy()})[0]

    jobs: dict[tuple[str, str], Callable[[], object]] = {}
    with tempfile.TemporaryDirectory() as folder:
        path = f"{folder}/model.onnx"
        torch.onnx.export(peer, (features,), path, input_names=["features"], dynamo=False)
        for name, (level, mode) in settings.items():
            options = onnxruntime.SessionOptions()
            options.intra_op_num_threads = options.inter_op_num_threads = THREADS
            options.graph_optimization_level, options.execution_mode = level, mode
            options.add_session_config_entry(
                "session.force_spinning_stop", "1"
            )  # or it slows the next in turn
            jobs["ONNX Runtime", name] = partial(run, onnxruntime.InferenceSession(path, options))
    return jobs


def peak_megabytes() -> float:
    with tempfile.TemporaryDirectory() as folder:
        run_command("simulate", "-o", folder, "--sensor", "avia", "--frames", 14, "--density", 1, "--distort")
        words = [COMMAND, "densify", f"{folder}/drive", "-o", f"{folder}/out", "--threads", str(THREADS)]
        subprocess.run(["time", "-f", "%M", "-o", f"{folder}/peak", *words], check=True, capture_output=True)
        return int(Path(folder, "peak").read_text()) / 1024


@torch.no_grad()
def main() -> None:
    torch.set_num_threads(THREADS)
    simulator = Simulator(THREADS, paper_inputs=False)
    clip = simulator.clip(DRIVE)
    last_first = torch.from_numpy(clip.features).permute(0, 3, 1, 2).unsqueeze(1)
    planar, peer, peer_last = (
        last_first.contiguous(),
        LastStep().eval(),
        LastStep().to(memory_format=torch.channels_last),
    )
    ours, streaming = (Densifier(simulator, streams) for streams in (False, True))
    peers: dict[tuple[str, str], Callable[[], object]] = {
        ("PyTorch", "planar"): lambda: peer(planar),
        ("PyTorch", "channels last"): lambda: peer_last(last_first),
    }
    peers |= onnx_jobs(peer, planar)

    def depth_of(outputs: torch.Tensor) -> Array:
        candidates = torch.from_numpy(clip.candidates[-1:]).permute(0, 3, 1, 2)
        return np.asarray(
            dense_depth("choice", outputs, candidates, torch.from_numpy(clip.measured[-1:, None]))[0, 0]
        )

    outputs = [torch.as_tensor(job()) for job in peers.values()]
    depths = [ours.first, *map(depth_of, outputs)]
    *seconds, step = time_in_turns([ours.frame, *peers.values(), streaming.frame], 3)
    runs = [
        Run(*name, float(round(1000 * np.sqrt(np.mean((depth - clip.truth[-1])[IN_VIEW] ** 2)))), 1000 * time)
        for name, time, depth in zip([(OURS, ""), *peers], seconds, depths, strict=True)
    ]
    describe(__doc__, f"simulated from seed {SEED}")
    report({"one frame": runs}, "RMSE, mm")
    expected = outputs[0][0].permute(1, 2, 0).numpy()
    apart = np.abs(depths[0] - depths[1])[IN_VIEW] / FULL_SCALE
    print_table(
        [
            "against PyTorch",
            "outputs, of their full scale",
            "depth, of 150 m",
            "pixels beyond 1e-4",
            "peak MB",
            "streaming, ms",
        ],
        [
            [
                "plumbline",
                float(
                    np.abs(our_outputs(simulator, clip.features) - expected).max() / np.abs(expected).max()
                ),
                float(apart.max()),
                int(np.sum(apart > 1e-4)),
                peak_megabytes(),
                1000 * step,
            ]
        ],
    )


if __name__ == "__main__":
    main()
