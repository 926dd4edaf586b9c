"""What `check` tries: each thing that `run` needs, without taking the place of a running daemon."""

import os
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

from wearwatch.checks import Check
from wearwatch.config import Config, load_groups
from wearwatch.daemon.broker_trial import try_broker
from wearwatch.daemon.page import check_page
from wearwatch.errors import InputError, RunError
from wearwatch.storage.history import History
from wearwatch.storage.store import STATE_FILE

_ECHO_SECONDS = 5.0


def preflight(config: Config, models: Sequence[str], *, offline: bool = False) -> list[Check]:
    trials: dict[str, Callable[[], str]] = {
        "configuration": lambda: f"listens on {', '.join(config.router().filters)}",
        "models": partial(_try_models, config, models),
        "state": partial(_try_state, Path(config.state)),
        "page": partial(check_page, config.page),
        "broker": partial(_try_broker, config, offline),
    }
    checks = []
    for name, trial in trials.items():
        try:
            checks.append(Check(name, True, trial()))
        except (InputError, RunError) as error:
            checks.append(Check(name, False, str(error)))
    return checks


def _try_models(config: Config, models: Sequence[str]) -> str:
    return "; ".join(
        f"{', '.join(group.patterns)}: "
        + ", ".join(
            f"{own.bundle.name} ({own.kind}, {own.bundle.provider or 'tables'})" for own in group.models
        )
        for group in load_groups(config, models)
    )


def _try_state(folder: Path) -> str:
    nearest = next(own for own in (folder.absolute(), *folder.absolute().parents) if own.exists())
    if not (nearest.is_dir() and os.access(nearest, os.W_OK | os.X_OK)):
        raise InputError(f"{nearest} is not a folder that this user can write to. Choose another `state`.")
    if not (folder / STATE_FILE).exists():
        return f"will be made in {folder}"
    return f"{folder / STATE_FILE} holds {History(folder).asset_count():,} assets"


def _try_broker(config: Config, offline: bool) -> str:
    broker = config.broker.address()
    if offline:
        return f"the settings for {broker} can be read; it was not called"
    cautions = try_broker(config, broker, _ECHO_SECONDS)
    if broker.tls and not config.broker.verify:
        cautions.append("its certificate is NOT verified")
    return "; ".join(
        [f"{broker} takes the connection, the subscriptions, QoS 1 and retained messages", *cautions]
    )
