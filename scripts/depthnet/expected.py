"""Writes PyTorch's outputs on a small crop, which the tests hold the engine's network to.

python scripts/depthnet/expected.py models/st-depthnet.safetensors tests/data/depth-outputs.safetensors
"""

import sys
from pathlib import Path

import torch
from clips import Drive, Simulator
from model import read_weights
from safetensors.torch import save_file


@torch.no_grad()
def main() -> None:
    weights, output = map(Path, sys.argv[1:])
    clip = Simulator(1, paper_inputs=False).clip(Drive(seed=1, windows=5))
    features = torch.from_numpy(clip.features[:, 184:208, 160:200]).half()
    outputs, _ = read_weights(weights)(features.float().permute(0, 3, 1, 2).unsqueeze(1), [])
    save_file(
        {"features": features.contiguous(), "outputs": outputs.permute(0, 2, 3, 1).contiguous()}, output
    )


if __name__ == "__main__":
    main()
