"""The paper's two networks: an FCNN for the highest of three components' rates, an LSTM for the lowest."""

from collections.abc import Callable

import numpy as np
import torch
from torch import Tensor, nn

from wearwatch.arrays import Floats
from wearwatch.decisions.repair_rate.networks import INPUT as INPUT
from wearwatch.decisions.repair_rate.networks import WIDTH as WIDTH

OUTPUT = "log_rate"


class _Extreme(nn.Module):
    """Log rates [batch, component, availability] to one log rate [batch, availability].

    An availability or a time unit multiplies every component's rate by the same factor. So each
    availability's three values are standardised among themselves, and what is learnt holds for all.
    """

    def forward(self, log_rates: Tensor) -> Tensor:
        centre = log_rates.mean(dim=1, keepdim=True)
        spread = ((log_rates - centre).square().mean(dim=1, keepdim=True) + 1e-8).sqrt()
        return centre[:, 0] + spread[:, 0] * self.standardised((log_rates - centre) / spread)

    def standardised(self, values: Tensor) -> Tensor:
        raise NotImplementedError


class HighestRateNetwork(_Extreme):
    def __init__(self) -> None:
        super().__init__()
        self.layers = nn.Sequential(
            nn.Linear(WIDTH * WIDTH, 128), nn.ReLU(), nn.Linear(128, 64), nn.ReLU(), nn.Linear(64, WIDTH)
        )

    def standardised(self, values: Tensor) -> Tensor:
        highest: Tensor = self.layers(values.flatten(1))
        return highest


class LowestRateNetwork(_Extreme):
    """It reads the components one after another."""

    def __init__(self) -> None:
        super().__init__()
        self.lstm = nn.LSTM(WIDTH, 64, batch_first=True)
        self.head = nn.Linear(64, WIDTH)

    def standardised(self, values: Tensor) -> Tensor:
        lowest: Tensor = self.head(self.lstm(values)[0][:, -1])
        return lowest


NETWORKS: dict[str, type[nn.Module]] = {"fcnn": HighestRateNetwork, "lstm": LowestRateNetwork}


def exact_answer(network: str, log_rates: Floats) -> Floats:
    answer: Floats = log_rates.max(axis=1) if network == "fcnn" else log_rates.min(axis=1)
    return answer


def over_all_components(run: Callable[[Floats], Floats], log_rates: Floats) -> Floats:
    """Apply a network to [batch, any number of components, 3]: in threes, then to the winners, and so on."""
    while True:
        batch, components, _ = log_rates.shape
        # Repeating a component changes neither the highest nor the lowest.
        padded = np.pad(log_rates, ((0, 0), (0, -components % WIDTH), (0, 0)), mode="edge")
        log_rates = run(padded.reshape(-1, WIDTH, WIDTH)).reshape(batch, -1, WIDTH)
        if log_rates.shape[1] == 1:
            return log_rates[:, 0]


def seeded_network(name: str, seed: int) -> nn.Module:
    with torch.random.fork_rng(devices=[]):
        torch.manual_seed(seed)
        return NETWORKS[name]()
