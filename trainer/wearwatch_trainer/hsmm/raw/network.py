"""The DSMC network that reads a window of raw rows, and its training."""

from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor, nn

from wearwatch.arrays import Floats
from wearwatch_trainer.hsmm.encoding import descend, place_centroids
from wearwatch_trainer.hsmm.network import Decoder, Encoder
from wearwatch_trainer.hsmm.settings import RawSettings

_MID_LIFE = 0.5
_WINDOWS_AT_ONCE = 256


class _AveragingEncoder(Encoder):
    def summary(self, outputs: Tensor) -> Tensor:
        """The last step would have forgotten a shock early in the window."""
        return outputs.mean(dim=1)


class RowEncoder(nn.Module):
    """Scaled windows [N, rows, C] -> features [N, Z].

    They are all taken at one age, so that they tell of the rows alone. The model of wear adds the time itself.
    """

    def __init__(self, settings: RawSettings, columns: int) -> None:
        super().__init__()
        self.settings = settings
        self._step = max(own for own in range(1, settings.rows_per_step + 1) if settings.rows % own == 0)
        self.width = self._step * columns * (3 if settings.magnitudes else 1)
        self.encoder = _AveragingEncoder(settings.network, self.width)

    def forward(self, rows: Tensor) -> Tensor:
        return self.encoder.encode(self.steps(rows), torch.zeros_like(rows[:, 0, 0]) + _MID_LIFE)[1]

    def steps(self, rows: Tensor) -> Tensor:
        """What the LSTM reads, and the decoder must rebuild."""
        if self.settings.magnitudes:
            # Noise cannot be rebuilt from a few features, so by itself it teaches nothing. Its size can be.
            changes = rows - torch.cat([rows[:, 1:2], rows[:, :-1]], dim=1)
            rows = torch.cat([rows, rows.abs() - 1, changes.abs() - 1], dim=2)
        return rows.reshape(-1, self.settings.rows // self._step, self.width)

    def features(self, windows: NDArray[np.float32]) -> NDArray[Any]:
        with torch.no_grad():
            parts = map(self.eval(), torch.split(torch.from_numpy(windows), _WINDOWS_AT_ONCE))
            return torch.cat(list(parts)).numpy()


def train_row_encoder(
    windows: NDArray[np.float32], ages: Floats, settings: RawSettings, seed: int
) -> RowEncoder:
    """The paper's two phases: the autoencoder, then deep clustering from k-means' centroids. `ages` are relative."""
    with torch.random.fork_rng(devices=[]):
        torch.manual_seed(seed)
        network = RowEncoder(settings, windows.shape[2])
        encoder, decoder = network.encoder, Decoder(settings.network, network.width)
        steps, times = network.steps(torch.from_numpy(windows)), torch.tensor(ages, dtype=torch.float32)
        descend(encoder, decoder, steps, times, clustering=False)
        with torch.no_grad():
            parts = map(
                encoder.eval().encode, *(torch.split(own, _WINDOWS_AT_ONCE) for own in (steps, times))
            )
            place_centroids(encoder, torch.cat([own[1] for own in parts]).double().numpy(), seed)
        descend(encoder, decoder, steps, times, clustering=True)
    return network
