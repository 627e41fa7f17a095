"""The thesis's loss, and the cost of the choice between surfaces."""

import torch
from model import FULL_SCALE, options_and_scores
from torch import Tensor
from torch.nn import functional

Weights = tuple[float, float, float]  # of the SSIM, L1 and edge terms
THESIS_WEIGHTS = (0.7, 1.4, 1.5)
SQUARE_FROM = 25.0  # metres of error at which its square costs as much as the error itself


def ssim_loss(a: Tensor, b: Tensor) -> Tensor:
    moments = functional.avg_pool2d(torch.cat([a, b, a * a + b * b, a * b], 1), 8, 4)
    mean_a, mean_b, squares, product = moments.chunk(4, 1)
    means, mean_product = mean_a**2 + mean_b**2, mean_a * mean_b
    luminance = (2 * mean_product + 0.01**2) / (means + 0.01**2)
    structure = (2 * (product - mean_product) + 0.03**2) / (squares - means + 0.03**2)
    return (1 - luminance * structure).mean() / 2


def thesis_loss(depth: Tensor, truth: Tensor, weights: Weights) -> Tensor:
    depth, truth = depth / FULL_SCALE, truth / FULL_SCALE
    error = depth - truth
    edges = error.diff(dim=2).abs().mean() + error.diff(dim=3).abs().mean()
    return weights[0] * ssim_loss(depth, truth) + weights[1] * error.abs().mean() + weights[2] * edges


def choice_loss(options: Tensor, scores: Tensor, truth: Tensor, is_open: Tensor, polishes: bool) -> Tensor:
    """Cross-entropy weighted by regret, whose best scores pick the option of least expected cost.

    Weights grow with the difference between the options' costs, so pixels where all do alike count little.
    The corrections learn from the options that are likely to be picked. Polishing mostly minimizes the
    expected cost itself, which is truer but gives no lead where the network is sure and wrong.
    """
    error = (options - truth).abs()
    cost = error + error**2 / SQUARE_FROM + 2 * error / (truth + error + 1e-3)
    exists = scores.detach() > -1e3
    costs = cost.detach()
    regrets = (costs.unsqueeze(1) - costs.unsqueeze(2)).clamp(min=0) * (
        exists.unsqueeze(1) & exists.unsqueeze(2)
    )
    ranking = (
        (regrets * functional.softplus(scores.unsqueeze(1) - scores.unsqueeze(2))).sum((1, 2)).unsqueeze(1)
    )
    if polishes:
        regret = costs - costs.amin(1, keepdim=True)
        ranking = 0.15 * ranking + 3 * (scores.softmax(1) * regret).sum(1, keepdim=True)
    refining = (scores.detach().softmax(1) * error * (error < 0.15 * truth)).sum(1, keepdim=True)
    return ((ranking + 4 * refining) * is_open).mean() / FULL_SCALE


def total_loss(
    head: str,
    outputs: Tensor,
    candidates: Tensor,
    measured: Tensor,
    truth: Tensor,
    weights: Weights,
    polishes: bool,
) -> Tensor:
    """Truth below zero marks pixels outside the field of view."""
    is_open = (truth >= 0) if head == "sigmoid" else (truth >= 0) & (measured <= 0)
    truth = truth.clamp(min=0)
    if head != "choice":
        return thesis_loss(torch.where(is_open, FULL_SCALE * outputs[:, :1].sigmoid(), truth), truth, weights)
    options, scores = options_and_scores(outputs, candidates)
    blend = (scores.softmax(1) * options).sum(1, keepdim=True)
    return thesis_loss(torch.where(is_open, blend, truth), truth, weights) + 3 * choice_loss(
        options, scores, truth, is_open, polishes
    )
