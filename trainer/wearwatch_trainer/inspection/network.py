"""The paper's network: a perceptron from wear and process parameters to the next interval."""

import numpy as np
import torch
from torch import Tensor, nn

from wearwatch.decisions.inspection.spec import Spec
from wearwatch.decisions.inspection.states import States, allowances


class IntervalNetwork(nn.Module):
    """Its units are the paper's sigmoids in their centred form, tanh. It learns the interval's logarithm,
    since an error costs by its share of the interval.

    With redundancy the cost has several dips, and the best interval jumps from one to another. A single
    output would pass through the dear intervals between them, so several `branches` each follow a dip,
    and a score for each picks one.
    """

    allowance: Tensor
    own_shape_rate: Tensor
    own_rate: Tensor
    own_shock_rate: Tensor
    centre: Tensor
    spread: Tensor
    log_interval_centre: Tensor

    def __init__(self, spec: Spec, width: int, depth: int, branches: int = 1) -> None:
        super().__init__()
        self.branches = branches
        own = States.of(spec, allowances(spec))
        size = 4 * len(spec.components) + 1
        constants = {
            "allowance": own.wear,
            "own_shape_rate": own.shape_rate,
            "own_rate": own.rate,
            "own_shock_rate": np.array([spec.shock_rate or 1.0]),
            "centre": np.zeros(size),
            "spread": np.ones(size),
            "log_interval_centre": np.zeros(1),
        }
        for name, values in constants.items():
            self.register_buffer(name, torch.tensor(values.copy(), dtype=torch.float32))
        hidden = [
            layer
            for inputs in [size] + [width] * (depth - 1)
            for layer in (nn.Linear(inputs, width), nn.Tanh())
        ]
        self.layers = nn.Sequential(*hidden, nn.Linear(width, 2 * branches - 1))

    def features(self, wear: Tensor, shape_rate: Tensor, rate: Tensor, shock_rate: Tensor) -> Tensor:
        """Free of units. The second is the logarithm of each part's mean time left, less a constant."""
        left = 1 - wear / self.allowance
        log_shape_rate, log_rate = (
            torch.log(shape_rate / self.own_shape_rate),
            torch.log(rate / self.own_rate),
        )
        time_left = torch.log(left) + log_rate - log_shape_rate
        raw = torch.cat([left, time_left, log_shape_rate, log_rate, shock_rate / self.own_shock_rate], dim=1)
        return (raw - self.centre) / self.spread

    def spread_branches(self, targets: Tensor) -> None:
        """Start them apart, over the range of the targets. Else one may claim every state."""
        levels = (torch.arange(self.branches) + 0.5) / self.branches
        *_, output_bias = self.layers.parameters()
        output_bias.data[: self.branches] = torch.quantile(targets, levels)

    def proposals(self, features: Tensor) -> tuple[Tensor, Tensor]:
        """Each branch's centred log interval, and its score. The first score is 0."""
        outputs = self.layers(features)
        scores = torch.cat([0 * outputs[:, :1], outputs[:, self.branches :]], dim=1)
        return outputs[:, : self.branches], scores

    def forward(self, wear: Tensor, shape_rate: Tensor, rate: Tensor, shock_rate: Tensor) -> Tensor:
        features = self.features(wear, shape_rate, rate, shock_rate)
        if self.branches == 1:
            return torch.exp(self.layers(features) + self.log_interval_centre)
        logs, scores = self.proposals(features)
        return torch.exp(logs.gather(1, scores.argmax(dim=1, keepdim=True)) + self.log_interval_centre)
