"""What can be chosen about an `hsmm` model, and the two recipes."""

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


def choose_settings(recipe: str = "adaptive", file: Path | None = None, **options: Any) -> Settings:
    """A recipe's settings, then those in a TOML file, then the options that are not None."""
    if recipe not in RECIPES:
        raise InputError(f"There is no recipe '{recipe}'. {suggestion(recipe, RECIPES)}")
    chosen = msgspec.to_builtins(RECIPES[recipe])
    if file:
        chosen |= read_toml(file, dict[str, Any])
        convert(chosen, Settings, str(file))
    stated = {name: value for name, value in options.items() if value is not None}
    return convert(chosen | stated, Settings, "The options")
