"""What can be chosen about a `rul` model, and the three architectures."""

from pathlib import Path
from typing import Annotated, Any, Literal

import msgspec

from wearwatch.errors import InputError, suggestion
from wearwatch.ingest.settings import convert, read_toml

_Positive = Annotated[float, msgspec.Meta(gt=0)]
_Count = Annotated[int, msgspec.Meta(ge=1)]
_Share = Annotated[float, msgspec.Meta(ge=0, le=1)]


class Settings(msgspec.Struct, frozen=True, kw_only=True):
    cap: _Positive | None = None  # The longest remaining life that is told apart. None: from the data.
    window: _Positive | None = None  # The time scale of the summaries and the sequence. None: from the data.
    keep: tuple[str, ...] = ()  # Columns to read even if they look useless, or too good to be true.
    estimator: Literal["auto", "age", "trees", "network", "blend"] = (
        "auto"  # auto: the best on unseen assets.
    )
    channels: _Count = 6  # The most combinations of sensors that are followed.

    summaries: bool = True
    hidden_units: tuple[_Count, ...] = (48, 32, 32)
    # The sequence network. It is left out where it has no layers at all.
    cnn_filters: tuple[_Count, ...] = ()
    cnn_kernels: tuple[_Count, ...] = (7, 5, 3)
    attention_heads: Annotated[int, msgspec.Meta(ge=0)] = 0
    lstm_units: tuple[_Count, ...] = ()
    stochastic_weight: _Share = 0.0  # Of the jump diffusion's first passage, against the network.

    # Each member of the ensemble is kept from one fold of the assets.
    folds: Annotated[int, msgspec.Meta(ge=2)] = 10
    members: _Count = 10
    steps: Annotated[int, msgspec.Meta(ge=10)] = 2500
    batch_size: Annotated[int, msgspec.Meta(ge=2)] = 256
    learning_rate: Annotated[float, msgspec.Meta(gt=0, le=1)] = 0.02
    weight_decay: Annotated[float, msgspec.Meta(ge=0)] = 0.05
    dropout: Annotated[float, msgspec.Meta(ge=0, lt=1)] = 0.0
    recombined: _Share = 0.7  # The share of training lives that are given the noise of others.
    # Lives are stretched at random, by this share of the scatter in life that new assets' readings leave.
    stretch: _Share = 0.45
    sensor_offset: _Share = 0.15  # The deviation of the offsets given to sensors, as a share of their noise.

    def __post_init__(self) -> None:
        if self.members > self.folds:
            raise ValueError("each member is kept from a fold of its own, so members cannot exceed folds")
        if len(self.cnn_kernels) < len(self.cnn_filters):
            raise ValueError("cnn_kernels needs a size for each layer in cnn_filters")
        if not (self.summaries or self.reads_sequence):
            raise ValueError("without summaries, the model needs cnn_filters, attention_heads or lstm_units")

    @property
    def reads_sequence(self) -> bool:
        return bool(self.cnn_filters or self.attention_heads or self.lstm_units)


ARCHITECTURES = {
    "summaries": Settings(),
    "edge": Settings(
        cnn_filters=(16, 16),
        cnn_kernels=(5, 3),
        attention_heads=2,
        lstm_units=(16,),
        stochastic_weight=0.5,
        folds=5,
        members=5,
        batch_size=128,
        learning_rate=0.01,
    ),
    # The layers of Faizanbasha and Rizwan's section 2.5.2.
    "paper": Settings(
        channels=32,
        cnn_filters=(64, 128, 64),
        attention_heads=4,
        lstm_units=(128, 128),
        stochastic_weight=0.5,
        folds=5,
        members=1,
        steps=6000,
        batch_size=64,
        learning_rate=0.002,
        dropout=0.2,
    ),
}


def choose_settings(architecture: str = "summaries", file: Path | None = None, **options: Any) -> Settings:
    """An architecture's settings, then those in a TOML file, then the options that are not None."""
    if architecture not in ARCHITECTURES:
        raise InputError(
            f"There is no architecture '{architecture}'. {suggestion(architecture, ARCHITECTURES)}"
        )
    settings = ARCHITECTURES[architecture]
    if file:
        settings = _changed(settings, read_toml(file, dict[str, Any]), str(file))
    return _changed(
        settings, {key: value for key, value in options.items() if value is not None}, "The options"
    )


def _changed(settings: Settings, changes: dict[str, Any], source: str) -> Settings:
    return convert(msgspec.to_builtins(settings) | changes, Settings, source)
