"""DSMC: an LSTM autoencoder with a module that is monotonic in time, and clusters in its features.

After Komninos and others, Eq. 1 and 2 and Appendix A.
"""

import torch
from torch import Tensor, nn
from torch.nn import functional

from wearwatch_trainer.hsmm.settings import Settings


class Monotonic(nn.Module):
    """Two layers. No output falls as one of the last `rising` inputs grows: no weight on the way is negative."""

    def __init__(self, inputs: int, rising: int, hidden: int, outputs: int) -> None:
        super().__init__()
        self.first, self.second = nn.Linear(inputs, hidden), nn.Linear(hidden, outputs)
        self.free = inputs - rising

    def forward(self, values: Tensor) -> Tensor:
        weights = torch.cat([self.first.weight[:, : self.free], self.first.weight[:, self.free :].abs()], 1)
        hidden = functional.elu(functional.linear(values, weights, self.first.bias))
        return functional.linear(hidden, self.second.weight.abs(), self.second.bias)


class Encoder(nn.Module):
    """Windows [A, slots, F] and relative ages [A] -> the HSMM's observation, the cluster, and the features."""

    centroids: nn.Parameter
    axis: Tensor
    origin: Tensor
    read: Tensor

    def __init__(self, settings: Settings, inputs: int) -> None:
        super().__init__()
        hidden, self.settings = settings.hidden_units, settings
        self.lstm = nn.LSTM(inputs, hidden, batch_first=True)
        self.extract = nn.Sequential(nn.Dropout(settings.dropout), nn.Linear(hidden, hidden))
        self.monotonic = Monotonic(hidden + 1, 1, hidden, settings.features)
        self.centroids = nn.Parameter(torch.zeros(settings.clusters, settings.features))
        self.register_buffer("read", torch.ones(inputs))  # 0 for a setting, which carries no wear.
        self.register_buffer("axis", torch.zeros(settings.features))
        self.register_buffer("origin", torch.zeros(()))

    def forward(self, window: Tensor, age: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        features = self.encode(window, age)[1]
        cluster = self.membership(features).argmax(dim=1)
        if self.settings.observation == "cluster":
            return cluster / (self.settings.clusters - 1), cluster, features
        # ONNX Runtime orders a plain sum by the row's place in the batch, which would change the last digit.
        return (features * self.axis).cumsum(dim=1)[:, -1] - self.origin, cluster, features

    def encode(self, window: Tensor, age: Tensor) -> tuple[Tensor, Tensor]:
        """What enters the monotonic module, with the time last, and the features that leave it."""
        scale = self.settings.input_scale
        extracted = self.extract(self.summary(self.lstm(scale * window * self.read)[0]) / scale**0.5)
        timed = torch.cat([extracted, age[:, None]], dim=1)
        return timed, self.monotonic(timed)

    def summary(self, outputs: Tensor) -> Tensor:
        """Of the LSTM's outputs at each step."""
        return outputs[:, -1]

    def membership(self, features: Tensor) -> Tensor:
        """Student's t with one degree of freedom: q of Eq. A.3."""
        nearness = 1 / (1 + ((features[:, None] - self.centroids) ** 2).sum(dim=2))
        shares: Tensor = nearness / nearness.sum(dim=1, keepdim=True)
        return shares


class Decoder(nn.Module):
    def __init__(self, settings: Settings, inputs: int) -> None:
        super().__init__()
        hidden = settings.hidden_units
        self.expand = nn.Sequential(nn.Linear(settings.features, hidden), nn.ELU(), nn.Linear(hidden, hidden))
        self.clock = Monotonic(settings.features, settings.features, hidden, 1)
        self.lstm, self.readings = nn.LSTM(hidden, hidden, batch_first=True), nn.Linear(hidden, inputs)
        self.alpha = settings.alpha

    def forward(self, features: Tensor, timed: Tensor, window: Tensor) -> Tensor:
        """The autoencoder's loss, Eq. 1."""
        extracted = self.expand(features)
        rebuilt = self.readings(self.lstm(extracted[:, None].expand(-1, window.shape[1], -1))[0])
        inner = functional.mse_loss(self.clock(features), timed[:, -1:])
        inner = inner + functional.mse_loss(extracted, timed[:, :-1])
        return functional.mse_loss(rebuilt, window) + self.alpha * inner


def sharpened(membership: Tensor) -> Tensor:
    """The target p of Eq. A.2."""
    weights = membership**2 / membership.sum(dim=0)
    target: Tensor = weights / weights.sum(dim=1, keepdim=True)
    return target
