"""An ensemble that reads an asset's memory and gives the location and scale of its log remaining life."""

from itertools import pairwise

import torch
from torch import Tensor, nn

from wearwatch.sensors.rul.memory import Memory
from wearwatch_trainer.rul.settings import Settings

_LEAST_SCALE = 0.015


class Ensemble(nn.Module):
    """The members' dense layers are stacked, so that they train and run as one batched product."""

    low: Tensor
    high: Tensor
    centre: Tensor
    mixing: Tensor

    def __init__(self, settings: Settings, memory: Memory, slots: int) -> None:
        super().__init__()
        self._facts, self._averages, self._channels = memory.facts, memory.averages, memory.channels
        self._summary_size = memory.facts + memory.averages * memory.channels
        self._slots, self._members, self._reads_summaries = slots, settings.members, settings.summaries
        for name in ("low", "high", "centre"):
            self.register_buffer(name, torch.zeros(self._summary_size))
        self.register_buffer("mixing", torch.eye(self._summary_size))
        self.encoders = nn.ModuleList(
            _SequenceEncoder(settings, memory.channels + 1, slots)
            for _ in range(settings.members if slots else 0)
        )
        width = self._summary_size * settings.summaries + (_encoded_size(settings) if slots else 0)
        sizes = list(pairwise((width, *settings.hidden_units, 2)))
        self.weights = nn.ParameterList(
            (2 * torch.rand(settings.members, fan_in, fan_out) - 1) / fan_in**0.5 for fan_in, fan_out in sizes
        )
        self.biases = nn.ParameterList(torch.zeros(settings.members, 1, fan_out) for _, fan_out in sizes)
        self.dropout = nn.Dropout(settings.dropout)

    def scale_to(self, inputs: Tensor) -> None:
        """Wear shows in small differences between the averages, so each is taken against the next."""
        summaries = inputs[:, : self._summary_size]
        self.low, self.high, self.centre = summaries.amin(0), summaries.amax(0), summaries.mean(0)
        differences = torch.eye(self._summary_size)
        columns = torch.arange(self._facts, self._summary_size - self._channels)
        differences[columns + self._channels, columns] = -1.0
        self.mixing = differences / (((summaries - self.centre) @ differences).std(0) + 0.02)

    def prepare(self, inputs: Tensor) -> Tensor:
        """Inputs are held within those of training, as a network's answer beyond them is anyone's guess."""
        summaries = inputs[:, : self._summary_size] if self._slots else inputs
        summaries = (torch.minimum(torch.maximum(summaries, self.low), self.high) - self.centre) @ self.mixing
        return torch.cat([summaries, inputs[:, self._summary_size :]], dim=1) if self._slots else summaries

    def each_member(self, prepared: Tensor) -> tuple[Tensor, Tensor]:
        """Locations and scales [M, B], from rows [B, D] for all members or [M, B, D] for each its own."""
        hidden = self._with_sequences(prepared) if self._slots else prepared
        for layer, (weight, bias) in enumerate(zip(self.weights, self.biases, strict=True)):
            hidden = (self.dropout(nn.functional.silu(hidden)) if layer else hidden) @ weight + bias
        return hidden[..., 0], _LEAST_SCALE + torch.sigmoid(hidden[..., 1] - 1.0)

    def forward(self, memory: Tensor) -> Tensor:
        """[B, 2]: the members' mean location and mean scale."""
        each = torch.stack(self.each_member(self.prepare(memory)), dim=2)
        # A mean over an axis would be summed in an order that depends on the size of the batch.
        return sum(each.unbind(0)[1:], each[0]) / self._members

    def _with_sequences(self, prepared: Tensor) -> Tensor:
        rows = []
        for member, encoder in enumerate(self.encoders):
            own = prepared[member] if prepared.dim() == 3 else prepared
            encoded = encoder(own[:, self._summary_size :].reshape(-1, self._slots, self._channels + 1))
            rows.append(
                torch.cat([own[:, : self._summary_size], encoded], 1) if self._reads_summaries else encoded
            )
        return torch.stack(rows)


class _SequenceEncoder(nn.Module):
    """Convolutions, a Transformer layer and LSTMs in turn (Faizanbasha and Rizwan, sections 2.1 and 2.2)."""

    def __init__(self, settings: Settings, channels: int, slots: int) -> None:
        super().__init__()
        layers: list[nn.Module] = []
        for filters, kernel in zip(settings.cnn_filters, settings.cnn_kernels, strict=False):
            layers += [nn.Conv1d(channels, filters, kernel, padding=kernel // 2), nn.ReLU()]
            channels, slots = filters, slots + 1 - kernel % 2
        if layers and slots > 1:
            layers.append(nn.MaxPool1d(2, ceil_mode=True))
            slots = (slots + 1) // 2
        width = _token_size(settings)
        self.convolutions = nn.Sequential(*layers)
        self.to_tokens = nn.Identity() if channels == width else nn.Linear(channels, width)
        self.attention = (
            _TransformerLayer(width, settings, slots) if settings.attention_heads else nn.Identity()
        )
        self.lstms = nn.ModuleList(
            nn.LSTM(*sizes, batch_first=True) for sizes in pairwise((width, *settings.lstm_units))
        )
        self.dropout = nn.Dropout(settings.dropout)

    def forward(self, window: Tensor) -> Tensor:
        tokens = self.attention(self.to_tokens(self.convolutions(window.transpose(1, 2)).transpose(1, 2)))
        pooled = tokens.mean(dim=1)
        for lstm in self.lstms:
            tokens = lstm(self.dropout(tokens))[0]
        return torch.cat([pooled, tokens[:, -1]], dim=1)


class _TransformerLayer(nn.Module):
    """Written out, as torch's own layer is traced with a fixed batch size."""

    def __init__(self, width: int, settings: Settings, slots: int) -> None:
        super().__init__()
        self._shape = (-1, slots, 3, settings.attention_heads, width // settings.attention_heads)
        self.positions = nn.Parameter(0.02 * torch.randn(slots, width))
        self.to_heads = nn.Sequential(nn.LayerNorm(width), nn.Linear(width, 3 * width))
        self.from_heads = nn.Sequential(nn.Linear(width, width), nn.Dropout(settings.dropout))
        self.feed_forward = nn.Sequential(
            nn.LayerNorm(width), nn.Linear(width, 2 * width), nn.ReLU(), nn.Linear(2 * width, width)
        )

    def forward(self, tokens: Tensor) -> Tensor:
        tokens = tokens + self.positions
        query, key, value = self.to_heads(tokens).reshape(self._shape).permute(2, 0, 3, 1, 4).unbind(0)
        attended = nn.functional.scaled_dot_product_attention(query, key, value)
        tokens = tokens + self.from_heads(attended.transpose(1, 2).flatten(2))
        encoded: Tensor = tokens + self.feed_forward(tokens)
        return encoded


def _token_size(settings: Settings) -> int:
    """The last convolution's width, rounded up so that the heads can share it."""
    heads = max(settings.attention_heads, 1)
    return -(-(settings.cnn_filters[-1] if settings.cnn_filters else 16) // heads) * heads


def _encoded_size(settings: Settings) -> int:
    return _token_size(settings) + (settings.lstm_units[-1] if settings.lstm_units else _token_size(settings))
