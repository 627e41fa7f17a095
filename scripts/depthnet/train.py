"""Trains ST-DepthNet on simulated drives, which it makes as it goes. It resumes from its checkpoint.

make && python scripts/depthnet/train.py -o models/st-depthnet.safetensors
"""

import argparse
import math
import os
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import torch
from clips import CANDIDATES, CHANNELS, IN_VIEW, SIDE, Clip, Drive, Simulator
from loss import THESIS_WEIGHTS, Weights, total_loss
from model import Design, Network, State, dense_depth, write_weights
from torch import Tensor

WINDOWS, UNROLL = 8, 2  # of a clip, and of them between two updates
CROPS_PER_CLIP = 48
POOL = 300  # crops that wait their turn, so that a batch mixes many clips
VALIDATION_SEED = 900_000
PARTS = [CHANNELS, CANDIDATES, 1, 1]


def as_tensor(clip: Clip) -> Tensor:
    """Windows x rows x columns x (features, candidates, measured, truth)."""
    truth = np.where(IN_VIEW, clip.truth, np.float32(-1))
    return torch.from_numpy(
        np.concatenate([clip.features, clip.candidates, clip.measured[..., None], truth[..., None]], 3)
    )


@dataclass
class Crop:
    """A place followed through a clip. The state is carried along it, as in streaming."""

    windows: Tensor
    state: State = field(default_factory=list)


class Crops:
    def __init__(self, make_clip: Callable[[int], Tensor], side: int, next_clip: int) -> None:
        self.make_clip, self.side, self.next_clip = make_clip, side, next_clip
        self.random = np.random.default_rng(next_clip)
        self.pool: list[Crop] = []

    def add_clip(self) -> None:
        """Crops lie more often where ranges change a lot, since the errors do."""
        clip = self.make_clip(self.next_clip)
        self.next_clip += 1
        truth = clip[WINDOWS // 2, :, :, -1].numpy()
        interest = (np.abs(np.diff(truth, axis=0))[:, 1:] + np.abs(np.diff(truth, axis=1))[1:]) ** 0.7 + 0.15
        interest = (interest * IN_VIEW[1:, 1:]).astype(np.float64).ravel()
        for place in self.random.choice(len(interest), CROPS_PER_CLIP, p=interest / interest.sum()):
            corner = np.array(divmod(place, SIDE - 1)) - self.random.integers(0, self.side, 2)
            top, left = np.clip(corner, 0, SIDE - self.side)
            flips = [axis for axis, chance in ((1, 0.08), (2, 0.5)) if self.random.random() < chance]
            self.pool.append(
                Crop(clip[:, top : top + self.side, left : left + self.side].flip(flips).clone())
            )

    def take(self, count: int) -> list[Crop]:
        self.pool = [crop for crop in self.pool if len(crop.windows)]
        while len(self.pool) < POOL:
            self.add_clip()
        return [self.pool[n] for n in self.random.choice(len(self.pool), count, replace=False)]


def batch_state(crops: list[Crop]) -> State:
    example = next((crop.state for crop in crops if crop.state), [])
    return [
        torch.cat([crop.state[layer] if crop.state else torch.zeros_like(like) for crop in crops])
        for layer, like in enumerate(example)
    ]


def learn(
    network: Network, optimizer: torch.optim.Optimizer, crops: list[Crop], weights: Weights, polishes: bool
) -> float:
    batch = torch.stack([crop.windows[:UNROLL] for crop in crops], 1)
    features, *rest = (part.contiguous().permute(0, 1, 4, 2, 3) for part in batch.split(PARTS, 4))
    outputs, state = network(features, batch_state(crops), every_step=True)
    candidates, measured, truth = (part.flatten(0, 1).contiguous() for part in rest)
    loss = total_loss(
        network.design.head, outputs.contiguous(), candidates, measured, truth, weights, polishes
    )
    optimizer.zero_grad()
    loss.backward()
    torch.nn.utils.clip_grad_norm_(network.parameters(), 0.5)
    optimizer.step()
    for n, crop in enumerate(crops):
        crop.windows, crop.state = (
            crop.windows[UNROLL:],
            [layer[n : n + 1].detach().clone() for layer in state],
        )
    return float(loss.detach())


@torch.no_grad()
def validate(network: Network, clips: list[Tensor]) -> str:
    network.eval()
    scores = []
    for clip in clips:
        features, candidates, measured, truth = clip.permute(0, 3, 1, 2).split(PARTS, 1)
        outputs, _ = network(features.unsqueeze(1), [])
        depth = dense_depth(network.design.head, outputs, candidates[-1:], measured[-1:])
        error = (depth - truth[-1:])[truth[-1:] >= 0]
        scores.append((float(error.square().mean().sqrt()), float(error.abs().mean())))
    return "RMSE {:.3f} m, MAE {:.3f} m".format(*np.mean(scores, 0))


def train(
    design: Design, arguments: argparse.Namespace, make_clip: Callable[[int], Tensor], checks: list[Tensor]
) -> Network:
    torch.manual_seed(arguments.seed)
    network: Network = Network(design).to(memory_format=torch.channels_last)
    optimizer = torch.optim.AdamW(network.parameters(), betas=(0.9, 0.98), weight_decay=0.01, fused=True)
    checkpoint = arguments.output.with_suffix(".checkpoint")
    first, next_clip = 0, 0
    if checkpoint.exists():
        saved = torch.load(checkpoint)
        network.load_state_dict(saved["network"])
        optimizer.load_state_dict(saved["optimizer"])
        first, next_clip = saved["step"], saved["next_clip"]
    crops, losses, started = Crops(make_clip, arguments.crop, next_clip), [], time.monotonic()
    last = arguments.steps + arguments.polish
    for step in range(first + 1, last + 1):
        left, polishes = 1 - step / arguments.steps, step > arguments.steps
        # The last part runs with fixed batch norms, as inference does.
        network.train(left > 0.3)
        share = min(step / 50, 1, 0.02 + 2 * left)
        if polishes:
            share = 0.3 * min((step - arguments.steps) / 50, 0.01 + (last - step) / arguments.polish)
        optimizer.param_groups[0]["lr"] = arguments.rate * share
        losses.append(learn(network, optimizer, crops.take(arguments.batch), arguments.weights, polishes))
        if not math.isfinite(losses[-1]):
            raise SystemExit(f"step {step}: the loss is not finite; resume with a lower --rate")
        if step % 100 == 0 or step == last:
            draft = checkpoint.with_suffix(".part")
            progress = {"step": step, "next_clip": crops.next_clip}
            torch.save(
                progress | {"network": network.state_dict(), "optimizer": optimizer.state_dict()}, draft
            )
            os.replace(draft, checkpoint)
            score = validate(network, checks) if checks and step % arguments.check_every == 0 else ""
            print(
                f"step {step}, {time.monotonic() - started:.0f} s: loss {np.mean(losses):.4f} {score}",
                flush=True,
            )
            losses.clear()
    return network


def training_parser(description: str | None, steps: int, polish: int, crop: int) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("-o", "--output", type=Path, required=True)
    parser.add_argument("--steps", type=int, default=steps)
    parser.add_argument("--polish", type=int, default=polish, help="further steps, on the expected cost")
    parser.add_argument("--batch", type=int, default=4)
    parser.add_argument("--crop", type=int, default=crop, choices=range(16, SIDE + 1, 8), metavar="PIXELS")
    parser.add_argument("--rate", type=float, default=3e-3)
    parser.add_argument(
        "--weights", type=float, nargs=3, default=THESIS_WEIGHTS, help="of SSIM, L1 and edges"
    )
    parser.add_argument("--seed", type=int, default=0, help="of the first weights")
    parser.add_argument("--threads", type=int, default=torch.get_num_threads())
    parser.add_argument("--check-every", type=int, default=1000, help="steps between validations")
    return parser


def main() -> None:
    arguments = training_parser(__doc__, steps=7000, polish=2500, crop=64).parse_args()
    torch.set_num_threads(arguments.threads)
    torch.set_flush_denormal(True)
    simulator = Simulator(arguments.threads, paper_inputs=False)
    checks = [as_tensor(simulator.clip(Drive(VALIDATION_SEED + n, 5, start=3 * n))) for n in range(4)]
    network = train(
        Design(), arguments, lambda n: as_tensor(simulator.clip(Drive.at_random(n, WINDOWS))), checks
    )
    write_weights(network, arguments.output, {"steps": str(arguments.steps + arguments.polish)})


if __name__ == "__main__":
    main()
