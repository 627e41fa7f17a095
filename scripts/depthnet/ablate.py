"""Trains the small models of tables thesis-5.1 and 5.2: short runs of equal length, on the same drives.

Models that the folder has already are kept.

make && python scripts/depthnet/ablate.py -o models/ablation
"""

import argparse
import functools
from dataclasses import replace

import torch
from clips import Drive, Simulator
from model import Design, write_weights
from train import WINDOWS, as_tensor, train, training_parser

NARROW = Design(head="sigmoid-skip", inputs=1, encoder=(8, 8, 8, 8, 16, 16), decoder=(16, 8, 8))
DESIGNS = {
    f"{fusion}-{joins}": replace(NARROW, fusion=fusion, skips=joins != "bare", head=head)
    for fusion in ("none", "early", "late")
    for joins, head in (("bare", "sigmoid"), ("inner", "sigmoid"), ("output", "sigmoid-skip"))
} | {
    "validity": replace(NARROW, inputs=2),
    "inverse": replace(NARROW, inputs=3),
    "surfaces": replace(NARROW, inputs=8, head="choice"),
}
LOSS_WEIGHTS = [(0.85, 1.0, 0.9), (0.85, 1.0, 1.0), (0.6, 2.5, 2.5), (0.7, 1.0, 1.2)]
SETTINGS: dict[str, dict[str, object]] = {"loss-again": {"seed": 1}}
SETTINGS |= {f"loss-{n}": {"weights": weights} for n, weights in enumerate(LOSS_WEIGHTS, 1)}
DESIGNS |= dict.fromkeys(SETTINGS, DESIGNS["late-inner"])


def main() -> None:
    arguments = training_parser(__doc__, steps=600, polish=0, crop=48).parse_args()
    torch.set_num_threads(arguments.threads)
    torch.set_flush_denormal(True)
    arguments.output.mkdir(parents=True, exist_ok=True)
    simulators = [Simulator(arguments.threads, paper_inputs) for paper_inputs in (False, True)]

    @functools.cache
    def make_clip(paper_inputs: bool, number: int) -> torch.Tensor:
        drive = replace(Drive.at_random(number, WINDOWS), has_poses=False)
        return as_tensor(simulators[paper_inputs].clip(drive))

    for name, design in DESIGNS.items():
        own = argparse.Namespace(**vars(arguments) | SETTINGS.get(name, {}))
        own.output = arguments.output / f"{name}.safetensors"
        if own.output.exists():
            continue
        print(name, flush=True)
        network = train(design, own, functools.partial(make_clip, design.head != "choice"), [])
        write_weights(network, own.output, {"steps": str(own.steps)}, half=True)


if __name__ == "__main__":
    main()
