"""ST-DepthNet in PyTorch, and its weights as the safetensors file that the engine reads."""

import json
import os
import zlib
from dataclasses import dataclass
from pathlib import Path

import torch
from safetensors import safe_open
from safetensors.torch import save
from torch import Tensor, nn
from torch.nn import functional

FORMAT_VERSION = "1"
CHANNELS, CANDIDATES = 8, 3
FULL_SCALE, CORRECTION, NEAREST = 150.0, 0.1, 0.3  # as in kernels/depth/depth.h
STRIDES = (1, 2, 1, 2, 2, 1)
SKIP_SOURCES = (3, 2, 0)  # the encoder layer that each level of the decoder is joined to
State = list[Tensor]  # for each recurrent layer, its output and its cells side by side


@dataclass(frozen=True)
class Design:
    fusion: str = "late"  # which layers are recurrent: none, the first (early), or all (late)
    skips: bool = True
    head: str = "choice"  # or the paper's: sigmoid, sigmoid-skip
    inputs: int = CHANNELS  # how many of the leading input channels it may use
    encoder: tuple[int, ...] = (8, 8, 32, 32, 64, 64)
    decoder: tuple[int, ...] = (64, 32, 8)


class Layer(nn.Module):
    """A ConvLSTM or a convolution; then, with `norm`, ReLU and batch norm."""

    def __init__(self, inputs: int, outputs: int, stride: int, recurrent: bool, norm: bool) -> None:
        super().__init__()
        self.input = nn.Conv2d(inputs, outputs * (4 if recurrent else 1), 3, stride, 1)
        self.state = nn.Conv2d(outputs, 4 * outputs, 3, 1, 1, bias=False) if recurrent else None
        self.norm = nn.BatchNorm2d(outputs, momentum=0.03) if norm else None
        if recurrent:  # gates in the order input, forget, cell, output
            with torch.no_grad():
                self.input.weight *= 2
                self.input.bias.zero_()

    def forward(self, sequence: Tensor, steps: int, old: State, new: State) -> Tensor:
        """`sequence` has the steps one after another along its first axis."""
        result = self.input(sequence)
        if self.state is not None:
            output, cells = old[len(new)].chunk(2, 1) if old else (None, None)
            outputs = []
            for gates in result.chunk(steps):
                admit, keep, news, show = (gates if output is None else gates + self.state(output)).chunk(
                    4, 1
                )
                added = admit.sigmoid() * news.tanh()
                cells = added if cells is None else torch.addcmul(added, keep.sigmoid(), cells)
                output = show.sigmoid() * cells.tanh()
                outputs.append(output)
            new.append(torch.cat([outputs[-1], cells], 1))
            result = torch.cat(outputs)
        return result if self.norm is None else self.norm(result.relu())


class Network(nn.Module):
    def __init__(self, design: Design) -> None:
        super().__init__()
        self.design = design
        late, widths = design.fusion == "late", (CHANNELS, *design.encoder)
        self.encoder = nn.ModuleList(
            Layer(widths[n], widths[n + 1], stride, late or (n == 0 and design.fusion == "early"), True)
            for n, stride in enumerate(STRIDES)
        )
        self.skip = nn.ModuleList(
            Layer(design.encoder[source], width, 1, late, False)
            for source, width in zip(SKIP_SOURCES, design.decoder, strict=True)
            if design.skips
        )
        widths = (design.encoder[-1], *design.decoder)
        self.decoder = nn.ModuleList(Layer(widths[n], widths[n + 1], 1, False, True) for n in range(3))
        self.head = Layer(widths[-1], CHANNELS, 1, False, False)
        self.head.features = (
            nn.Conv2d(CHANNELS, CHANNELS, 3, 1, 1, bias=False) if design.head == "choice" else None
        )
        self.start_sensibly()

    @torch.no_grad()
    def start_sensibly(self) -> None:
        """The best supported surface, or the sky; for the paper's head, a usual range."""
        self.encoder[0].input.weight[:, self.design.inputs :] = 0
        self.head.input.weight *= 0.3
        if self.head.features is None:
            self.head.input.bias.fill_(-2.2)
            return
        self.head.features.weight.zero_()
        self.head.features.weight[0, 3, 1, 1] = self.head.features.weight[1, 4, 1, 1] = 3
        self.head.input.bias.copy_(torch.tensor([0, 0, 1, 2, 0, 0, 0, 0]))

    def forward(self, features: Tensor, old: State, every_step: bool = False) -> tuple[Tensor, State]:
        """From steps x batch x channels x rows x columns, the outputs of the last step or of all."""
        steps, batch = features.shape[:2]
        wanted = slice(0 if every_step else (steps - 1) * batch, None)
        new: State = []
        levels = [features.flatten(0, 1)]
        if self.design.inputs < CHANNELS:
            levels[0] = levels[0] * (torch.arange(CHANNELS) < self.design.inputs).view(-1, 1, 1)
        for layer in self.encoder:
            levels.append(layer(levels[-1], steps, old, new))
        joined = [
            skip(levels[1 + at], steps, old, new) for skip, at in zip(self.skip, SKIP_SOURCES, strict=False)
        ]
        result = levels[-1][wanted]
        for level, layer in enumerate(self.decoder):
            result = layer(functional.interpolate(result, scale_factor=2.0), 1, [], [])
            result = result + joined[level][wanted] if joined else result
        result = self.head(result, 1, [], [])
        return result if self.head.features is None else result + self.head.features(levels[0][wanted]), new


def options_and_scores(outputs: Tensor, candidates: Tensor) -> tuple[Tensor, Tensor]:
    """The corrected candidates and the empty pixel, and the score of each."""
    corrections = outputs[:, CANDIDATES + 1 : 2 * CANDIDATES + 1]
    corrected = candidates * (1 + CORRECTION * corrections / (corrections.abs() + 4))
    nothing = torch.zeros_like(candidates[:, :1])
    absent = torch.cat([(candidates <= 0) * -1e4, nothing], 1)
    return torch.cat([corrected, nothing], 1), outputs[:, : CANDIDATES + 1] + absent


def dense_depth(head: str, outputs: Tensor, candidates: Tensor, measured: Tensor) -> Tensor:
    """What the engine makes of the outputs, but for the rim of the field of view."""
    if head == "choice":
        options, scores = options_and_scores(outputs, candidates)
        depth = options.gather(1, scores.argmax(1, keepdim=True))
    else:
        depth = FULL_SCALE * outputs[:, :1].sigmoid()
    depth = depth * (depth >= NEAREST)
    return depth if head == "sigmoid" else torch.where(measured > 0, measured, depth)


def write_weights(network: Network, path: Path, notes: dict[str, str], half: bool = False) -> None:
    """Batch norms are stored as a scale and a shift."""
    tensors = {name: value.detach() for name, value in network.named_parameters() if ".norm." not in name}
    for name, norm in network.named_modules():
        if isinstance(norm, nn.BatchNorm2d):
            scale = norm.weight.detach() / (norm.running_var + norm.eps).sqrt()
            tensors[name.replace("norm", "scale")] = scale
            tensors[name.replace("norm", "shift")] = norm.bias.detach() - scale * norm.running_mean
    tensors = {name: (value.half() if half else value).contiguous() for name, value in tensors.items()}
    bare = save(tensors)
    metadata = {
        "plumbline_depth": FORMAT_VERSION,
        "head": network.design.head,
        "crc32": f"{zlib.crc32(bare[8 + int.from_bytes(bare[:8], 'little') :]):08x}",
        "design": json.dumps(vars(network.design)),
    }
    draft = path.with_name(path.name + ".part")
    draft.write_bytes(save(tensors, metadata | notes))
    os.replace(draft, path)


def read_weights(path: Path) -> Network:
    """For inference."""
    with safe_open(path, "pt") as file:
        network: Network = Network(Design(**json.loads(file.metadata()["design"]))).eval()
        values = network.state_dict()
        for name in file.keys():  # noqa: SIM118 (it is not a dict)
            values[name.replace("scale", "norm.weight").replace("shift", "norm.bias")].copy_(
                file.get_tensor(name)
            )
    for norm in network.modules():
        if isinstance(norm, nn.BatchNorm2d):
            norm.running_var.fill_(1 - norm.eps)
    return network
