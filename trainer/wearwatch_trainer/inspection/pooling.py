"""A network for systems that the paper's perceptron cannot learn: many parts, or parts with a past of their own."""

import torch
from torch import Tensor, nn

from wearwatch.decisions.inspection.network import PART_FEATURES
from wearwatch.decisions.inspection.spec import Spec
from wearwatch_trainer.inspection.network import Proposer, perceptron

_CHANNELS = 16
_NEIGHBOURS = 2


class PartsNetwork(Proposer):
    """One small perceptron reads every part, so it learns from all of them at once.

    The parts come in order of the time that they have left. The interval is learnt as a multiple of that time for
    the part whose failure would stop the system.
    """

    def __init__(self, spec: Spec, width: int, depth: int, branches: int = 1) -> None:
        super().__init__(branches, PART_FEATURES)
        count = len(spec.components)
        self._deciding = count - spec.needed
        self._near = slice(max(self._deciding - _NEIGHBOURS, 0), min(self._deciding + _NEIGHBOURS + 1, count))
        self.each = perceptron(PART_FEATURES, 2 * _CHANNELS, 1, _CHANNELS)
        self.log_sharpness = nn.Parameter(torch.linspace(0.0, 2.5, _CHANNELS))
        size = 2 * _CHANNELS + (self._near.stop - self._near.start) * PART_FEATURES
        self.layers = perceptron(size, width, depth, 2 * branches - 1)

    def features(self, *inputs: Tensor) -> Tensor:
        return (inputs[0] - self.centre) / self.spread

    def anchor(self, *inputs: Tensor) -> Tensor:
        return inputs[0][:, self._deciding, :1] + self.log_interval_centre

    def summary(self, features: Tensor) -> Tensor:
        """Hazards add up, so each channel takes a soft minimum of the times left, with a sharpness of its own."""
        own, sharpness = self.each(features), self.log_sharpness.exp()
        later = (features[:, :, :1] - features[:, self._deciding, None, :1]) * self.spread[0]
        soonest = torch.logsumexp(own - sharpness * later, dim=1) / sharpness
        nearness = torch.exp(-later.abs() * sharpness)
        return torch.cat(
            [soonest, (own.tanh() * nearness).mean(dim=1), features[:, self._near].flatten(1)], dim=1
        )

    def forward(self, parts: Tensor) -> Tensor:
        return self.interval(parts)
