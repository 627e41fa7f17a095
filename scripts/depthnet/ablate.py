"""Trains the small models of table thesis-5.1: short runs of equal length, on the same drives.

make && python scripts/depthnet/ablate.py -o models/ablation
"""

import copy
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
        print(name, flush=True)
        own = copy.copy(arguments)
        own.output = arguments.output / f"{name}.safetensors"
        network = train(design, own, functools.partial(make_clip, design.head != "choice"), [])
        write_weights(network, own.output, {"steps": str(own.steps)}, half=True)


if __name__ == "__main__":
    main()
