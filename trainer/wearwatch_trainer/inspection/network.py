"""The paper's network: a perceptron from wear and process parameters to the next interval."""

import numpy as np
import torch
from torch import Tensor, nn

from wearwatch.decisions.inspection.spec import Spec
from wearwatch.decisions.inspection.states import States, allowances


class Proposer(nn.Module):
    """Its units are the paper's sigmoids in their centred form, tanh. It learns the interval's logarithm,
    since an error costs by its share of the interval.

    With redundancy the cost has several dips, and the best interval jumps from one to another. A single
    output would pass through the dear intervals between them, so several `branches` each follow a dip,
    and a score for each picks one.
    """

    layers: nn.Sequential
    centre: Tensor
    spread: Tensor
    log_interval_centre: Tensor

    def __init__(self, branches: int, size: int) -> None:
        super().__init__()
        self.branches = branches
        self.register_buffer("centre", torch.zeros(size))
        self.register_buffer("spread", torch.ones(size))
        self.register_buffer("log_interval_centre", torch.zeros(1))

    def features(self, *inputs: Tensor) -> Tensor:
        raise NotImplementedError

    def anchor(self, *inputs: Tensor) -> Tensor:
        """The log interval that the branches add to."""
        return self.log_interval_centre

    def summary(self, features: Tensor) -> Tensor:
        return features

    def spread_branches(self, targets: Tensor) -> None:
        """Start them apart, over the range of the targets. Else one may claim every state."""
        levels = (torch.arange(self.branches) + 0.5) / self.branches
        *_, output_bias = self.layers.parameters()
        output_bias.data[: self.branches] = torch.quantile(targets, levels)

    def proposals(self, features: Tensor) -> tuple[Tensor, Tensor]:
        """Each branch's centred log interval, and its score. The first score is 0."""
        outputs = self.layers(self.summary(features))
        scores = torch.cat([0 * outputs[:, :1], outputs[:, self.branches :]], dim=1)
        return outputs[:, : self.branches], scores

    def interval(self, *inputs: Tensor) -> Tensor:
        logs, scores = self.proposals(self.features(*inputs))
        if self.branches > 1:
            logs = logs.gather(1, scores.argmax(dim=1, keepdim=True))
        return torch.exp(logs + self.anchor(*inputs))


class IntervalNetwork(Proposer):
    allowance: Tensor
    own_shape_rate: Tensor
    own_rate: Tensor
    own_shock_rate: Tensor

    def __init__(self, spec: Spec, width: int, depth: int, branches: int = 1) -> None:
        size = 4 * len(spec.components) + 1
        super().__init__(branches, size)
        own = States.of(spec, allowances(spec))
        constants = {
            "allowance": own.wear,
            "own_shape_rate": own.shape_rate,
            "own_rate": own.rate,
            "own_shock_rate": np.array([spec.shock_rate or 1.0]),
        }
        for name, values in constants.items():
            self.register_buffer(name, torch.tensor(values.copy(), dtype=torch.float32))
        self.layers = perceptron(size, width, depth, 2 * branches - 1)

    def features(self, wear: Tensor, shape_rate: Tensor, rate: Tensor, shock_rate: Tensor) -> Tensor:  # type: ignore[override]
        """Free of units. The second is the logarithm of each part's mean time left, less a constant."""
        left = 1 - wear / self.allowance
        log_shape_rate, log_rate = (
            torch.log(shape_rate / self.own_shape_rate),
            torch.log(rate / self.own_rate),
        )
        time_left = torch.log(left) + log_rate - log_shape_rate
        raw = torch.cat([left, time_left, log_shape_rate, log_rate, shock_rate / self.own_shock_rate], dim=1)
        return (raw - self.centre) / self.spread

    def forward(self, wear: Tensor, shape_rate: Tensor, rate: Tensor, shock_rate: Tensor) -> Tensor:
        return self.interval(wear, shape_rate, rate, shock_rate)


def perceptron(size: int, width: int, depth: int, outputs: int) -> nn.Sequential:
    hidden = [
        layer for inputs in [size] + [width] * (depth - 1) for layer in (nn.Linear(inputs, width), nn.Tanh())
    ]
    return nn.Sequential(*hidden, nn.Linear(width, outputs))
