"""Trials of a `rul` model: what may vary, and each trial's cross-validated error."""

import hashlib
import logging
import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import msgspec

from wearwatch import __version__
from wearwatch.errors import InputError, RunError
from wearwatch.ingest.histories import Histories
from wearwatch.ingest.settings import convert, read_toml
from wearwatch.parallel import Workers
from wearwatch_trainer.rul import Settings, held_out_error
from wearwatch_trainer.tuning.journal import Journal
from wearwatch_trainer.tuning.space import Space

_NOT_TUNABLE = ("cap", "folds", "members")


def default_space(base: Settings, histories: Histories) -> Space:
    """Around `base`, whose window is known: the paper's four settings, and those that steady the summaries."""
    assert base.window
    shortest = 3 * max(
        float(own.ages[-1] - own.ages[0]) / max(len(own.ages) - 1, 1) for own in histories.assets
    )
    values: dict[str, list[Any]] = {
        "learning_rate": [
            float(f"{min(base.learning_rate * factor, 1):.3g}") for factor in (0.25, 0.5, 1, 2, 4)
        ],
        "dropout": sorted({0.0, 0.1, 0.2, base.dropout}),
        "weight_decay": sorted({0.005, 0.05, 0.5, base.weight_decay}),
        "stretch": sorted({0.0, base.stretch or 0.25, min(2 * base.stretch or 0.5, 1.0)}),
        "window": [
            own
            for own in (base.window / 2, base.window, base.window * 2)
            if own >= min(shortest, base.window)
        ],
    }
    for name in ("hidden_units", "cnn_filters", "lstm_units"):
        if sizes := getattr(base, name):
            # Attention heads divide the last layer of filters between them.
            step = max(base.attention_heads, 1) if name == "cnn_filters" else 1
            halves = tuple(max(size // (2 * step), 1) * step for size in sizes)
            values[name] = [halves, sizes, tuple(2 * size for size in sizes)]
    return Space({name: list(dict.fromkeys(own)) for name, own in values.items()})


def read_space(path: Path, base: Settings) -> Space:
    values: dict[str, list[Any]] = {}
    for name, listed in read_toml(path, dict[str, Any]).items():
        if name in _NOT_TUNABLE:
            raise InputError(
                f"{path}: '{name}' changes what the error measures, so it cannot be tuned. Remove it."
            )
        if not isinstance(listed, list) or not listed:
            raise InputError(f"{path}: list the values to try for '{name}', as in dropout = [0.0, 0.1, 0.2].")
        checked = [getattr(changed(base, {name: value}, str(path)), name) for value in listed]
        values[name] = sorted(set(checked))
    if not values:
        raise InputError(f"{path} lists no settings. Write lines such as dropout = [0.0, 0.1, 0.2].")
    return Space(values)


def changed(base: Settings, changes: Mapping[str, Any], source: str = "The search space") -> Settings:
    return convert(msgspec.to_builtins(base) | dict(changes), Settings, source)


class Trials:
    """Errors of settings on one set of histories. Each is worked out once, and kept in the journal."""

    def __init__(self, histories: Histories, journal: Path, workers: Workers) -> None:
        self._histories, self._workers = histories, workers
        self._journal = Journal(journal, _fingerprint(histories))
        self.trained = 0

    def errors(
        self, trials: Sequence[tuple[Settings, int]], on_each: Callable[[float], None] = lambda _: None
    ) -> list[float]:
        """Of settings with their seeds; inf where the training diverged."""
        new = [trial for trial in dict.fromkeys(trials) if self._journal.error_of(*trial) is None]
        results = self._workers.map(partial(_trial_error, self._histories), new)
        errors = []
        for trial in trials:
            error = self._journal.error_of(*trial)
            if error is None:
                error = next(results)
                self._journal.record(*trial, error)
                self.trained += 1
            errors.append(error)
            on_each(error)
        return errors


def _trial_error(histories: Histories, trial: tuple[Settings, int]) -> float:
    # What there is to say of the data was said before the first trial.
    logger = logging.getLogger("wearwatch_trainer.rul")
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        error = held_out_error(histories, *trial)
    except RunError:
        return math.inf
    finally:
        logger.setLevel(level)
    return error if math.isfinite(error) else math.inf


def _fingerprint(histories: Histories) -> str:
    digest = hashlib.sha256(msgspec.json.encode((__version__, histories.names, histories.time_unit)))
    for history in histories.assets:
        digest.update(msgspec.json.encode((history.asset, bool(history.failed))))
        digest.update(history.ages.tobytes() + history.readings.tobytes())
    return digest.hexdigest()[:16]
