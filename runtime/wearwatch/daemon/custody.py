"""Passing assets from one daemon to another, and retiring them. The daemons are stopped meanwhile."""

from collections.abc import Mapping, Sequence
from contextlib import closing
from pathlib import Path

from wearwatch.clients.connection import connected
from wearwatch.config import Config
from wearwatch.daemon.link import LinkError
from wearwatch.daemon.setup import dialer_for
from wearwatch.engine import AssetState
from wearwatch.engine.groups import is_named_by
from wearwatch.errors import InputError, RunError, suggestion
from wearwatch.storage.store import STATE_FILE, Store
from wearwatch.topics import render

_PATIENCE_SECONDS = 15.0


def subscribe(config: Config, folder: Path) -> Sequence[str]:
    """Connect as the daemon, and acknowledge nothing. Returns the filters."""
    with closing(Store(folder)) as store:
        dialer = dialer_for(config, config.broker.address(), config.id or store.daemon_id())
        try:
            link = dialer.connect(store.fact("filters"))
        except LinkError as error:
            raise RunError(f"The broker at {dialer.broker} took no subscription: {error}.") from error
        link.close(cleanly=True)
        if not link.session_resumed:
            store.forget_receipts()
            store.note_fact("outputs", [])  # So that the daemon sends its alerts again.
        store.note_fact("filters", dialer.filters)
    return dialer.filters


def move_assets(patterns: Sequence[str], source: Path, target: Path, *, overwrite: bool = False) -> list[str]:
    if source.resolve() == target.resolve():
        raise InputError("--from and --to are the same folder.")
    with closing(_existing(source)) as giver:
        assets = _chosen(patterns, giver.load_states())
        with closing(Store(target)) as heir:
            if (known := sorted(set(assets) & set(heir.load_states()))) and not overwrite:
                raise InputError(
                    f"{target} has an asset '{known[0]}' already, so nothing was moved. Pass --overwrite to "
                    "replace it and its history."
                )
            giver.hand_over(assets, heir)
    return assets


def retire_assets(patterns: Sequence[str], config: Config, folder: Path) -> list[str]:
    """The retained messages go first, so that it can be done again if it is cut short."""
    with closing(_existing(folder)) as store:
        states = store.load_states()
        assets = _chosen(patterns, states)
        topics = [render(config.topics.health, asset=asset) for asset in assets]
        topics += [
            render(config.topics.alerts, asset=asset, kind=kind)
            for asset in assets
            for kind in states[asset].alerts.raised
        ]
        with connected(
            config.broker.address(), [render(config.topics.synced, id="retire")], lambda _: None
        ) as client:
            for topic in topics:
                receipt = client.publish(topic, b"", qos=1, retain=True)
                if not receipt.rc:
                    receipt.wait_for_publish(_PATIENCE_SECONDS)
                if receipt.rc or not receipt.is_published():
                    raise RunError(
                        "The link to the broker was lost, so the state was left as it is. Try again."
                    )
        store.forget(assets)
    return assets


def _existing(folder: Path) -> Store:
    if not (folder / STATE_FILE).is_file():
        raise InputError(f"There is no state file in {folder}. Give a daemon's state folder.")
    return Store(folder)


def _chosen(patterns: Sequence[str], known: Mapping[str, AssetState]) -> list[str]:
    """A machine takes its components along."""
    for pattern in patterns:
        if not any(is_named_by(asset, [pattern]) for asset in known):
            raise InputError(f"No asset is named '{pattern}'. {suggestion(pattern, known)}")
    return [
        asset
        for asset, own in known.items()
        if any(is_named_by(name, patterns) for name in (asset, *(own.part_of or ())[:1]))
    ]
