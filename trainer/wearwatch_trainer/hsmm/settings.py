"""What can be chosen about an `hsmm` model, and the two recipes."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal

import msgspec

from wearwatch.errors import InputError, suggestion
from wearwatch.ingest.settings import convert, read_toml

_NotNegative = Annotated[float, msgspec.Meta(ge=0)]
_Rate = Annotated[float, msgspec.Meta(gt=0, le=1)]


class Settings(msgspec.Struct, frozen=True, kw_only=True):
    keep: tuple[str, ...] = ()  # Columns to read even if they look useless, or too good to be true.
    estimator: Literal["auto", "age", "trees", "hsmm", "blend"] = "auto"  # auto: the best on unseen runs.
    ticks: Annotated[int, msgspec.Meta(ge=24, le=150)] = 50  # In a typical life.
    slots: Annotated[int, msgspec.Meta(ge=1, le=64)] = 2  # The ticks in the encoder's window.
    folds: Annotated[int, msgspec.Meta(ge=0)] = (
        5  # Of runs held out in turn. 0: none, and no calibration or verdict.
    )

    hidden_units: Annotated[int, msgspec.Meta(ge=2, le=512)] = 32
    features: Annotated[int, msgspec.Meta(ge=1, le=64)] = 6
    clusters: Annotated[int, msgspec.Meta(ge=2, le=100)] = 30
    # Small inputs keep the LSTM nearly linear. A curved one learns to tell the few runs apart.
    input_scale: _Rate = 0.1
    sensor_offset: _NotNegative = 0.5  # Given to each sensor in training, as a share of its deviation.
    alpha: _NotNegative = 1.8  # The weight of rebuilding the time and the monotonic module's input.
    beta: _NotNegative = 2.5  # The weight of the autoencoder's loss while clustering.
    dropout: Annotated[float, msgspec.Meta(ge=0, lt=1)] = 0.0
    steps: Annotated[int, msgspec.Meta(ge=1)] = 300
    learning_rate: _Rate = 0.005
    clustering_steps: Annotated[int, msgspec.Meta(ge=0)] = 50
    clustering_rate: _Rate = 0.0005
    batch_size: Annotated[int, msgspec.Meta(ge=2)] = 64
    # What the HSMM sees: the position along the features' axis of wear, or the number of the cluster.
    observation: Literal["wear", "cluster"] = "wear"

    states: Annotated[int, msgspec.Meta(ge=3, le=16)] = 12  # The last is failure.
    paces: Literal[1, 3, 5, 7] = 5
    own_offset: bool = True  # Whether each asset's observations may lie above or below the others'.
    smoothing: Annotated[float, msgspec.Meta(ge=0.05, le=0.6)] = 0.25  # Of the logarithm of a duration.
    evidence: _Rate = 0.35  # What one tick's observation counts for, as successive errors are alike.

    def __post_init__(self) -> None:
        if self.folds == 1:
            raise ValueError("one fold would hold out every run, so folds must be 0, or 2 or more")
        if not self.folds and self.estimator not in ("auto", "hsmm"):
            raise ValueError(
                f"the estimator '{self.estimator}' is fitted on held-out runs, so folds cannot be 0"
            )


RECIPES = {
    "adaptive": Settings(),
    # The sizes of Komninos and others' Table A.1, with its epochs as steps over five runs.
    "paper": Settings(
        slots=6,
        hidden_units=128,
        features=32,
        input_scale=1.0,
        sensor_offset=0.0,
        dropout=0.15,
        steps=1200,
        learning_rate=0.0008,
        clustering_steps=200,
        observation="cluster",
        states=8,
        paces=1,
        own_offset=False,
        evidence=1.0,
    ),
}


class RawSettings(msgspec.Struct, frozen=True, kw_only=True):
    """For windows of raw rows. They stand under [raw] in a file of settings."""

    rows: Annotated[int, msgspec.Meta(ge=4, le=2000)] = 300
    overlap: Annotated[float, msgspec.Meta(ge=0, lt=1)] = 0.9
    slow: tuple[str, ...] = ()  # Beside hits: the columns that are no part of a hit.
    rows_per_step: Annotated[int, msgspec.Meta(ge=1, le=100)] = 10  # Of the LSTM, at most.
    magnitudes: bool = True  # Whether each row's size and change are read and rebuilt too.
    patterns: Annotated[int, msgspec.Meta(ge=1, le=16)] = 4  # The readings that the windows yield.
    # Only what concerns the encoder counts here. Noisy rows leave little to rebuild, and beside the paper's alpha
    # it pays the network to make its features all alike.
    network: Settings = Settings(features=8, input_scale=1.0, sensor_offset=0.0, alpha=0.01)

    def __post_init__(self) -> None:
        if self.patterns > self.network.features:
            raise ValueError(f"patterns cannot be more than the network's {self.network.features} features")

    @property
    def stride(self) -> int:
        return max(round(self.rows * (1 - self.overlap)), 1)


RAW_RECIPES = {
    "adaptive": RawSettings(),
    "paper": RawSettings(rows_per_step=1, magnitudes=False, network=RECIPES["paper"]),
}


def choose_raw_settings(recipe: str = "adaptive", file: Path | None = None, **options: Any) -> RawSettings:
    """As `choose_settings`."""
    chosen = _recipe(RAW_RECIPES, recipe)
    if file:
        own = convert(read_toml(file, dict[str, Any]).get("raw", {}), dict[str, Any], f"{file}: [raw]")
        network = convert(own.get("network", {}), dict[str, Any], f"{file}: [raw.network]")
        chosen |= own | {"network": chosen["network"] | network}
        convert(chosen, RawSettings, f"{file}: [raw]")
    return convert(chosen | _stated(options), RawSettings, "The options")


def choose_settings(recipe: str = "adaptive", file: Path | None = None, **options: Any) -> Settings:
    """A recipe's settings, then those in a TOML file, then the options that are not None."""
    chosen = _recipe(RECIPES, recipe)
    if file:
        chosen |= {name: own for name, own in read_toml(file, dict[str, Any]).items() if name != "raw"}
        convert(chosen, Settings, str(file))
    return convert(chosen | _stated(options), Settings, "The options")


def _recipe(recipes: Mapping[str, object], name: str) -> dict[str, Any]:
    if name not in recipes:
        raise InputError(f"There is no recipe '{name}'. {suggestion(name, recipes)}")
    return dict(msgspec.to_builtins(recipes[name]))


def _stated(options: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value is not None}
