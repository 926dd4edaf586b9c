"""`wearwatch state`: what is done to the state folder of a daemon that is stopped."""

from pathlib import Path
from typing import Annotated

import typer

from wearwatch.cli import common
from wearwatch.cli.live import BrokerUrl, StateFolder, configured

_Assets = Annotated[
    list[str], typer.Argument(metavar="ASSET...", help="Names, or patterns such as 'pump-*'.")
]


def commands(group: typer.Typer) -> typer.Typer:
    group.command("subscribe")(_subscribe)
    group.command("move")(_move)
    group.command("retire")(_retire)
    return group


def _subscribe(
    config_file: common.ConfigFile = None, broker: BrokerUrl = None, state: StateFolder = None
) -> None:
    """Have the broker keep messages for a stopped daemon from now on, under its configuration's topics."""
    from wearwatch.daemon.custody import subscribe

    config = configured(config_file, broker)
    filters = subscribe(config, state or Path(config.state))
    common.say(f"The broker now keeps messages on {', '.join(filters)} until the daemon starts.")


def _move(
    assets: _Assets,
    source: Annotated[Path, typer.Option("--from", metavar="DIR", help="The state folder that has them.")],
    target: Annotated[Path, typer.Option("--to", metavar="DIR", help="The state folder to take them.")],
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace assets that are there already.")
    ] = False,
    as_json: common.AsJson = False,
) -> None:
    """Move assets, with their alerts and history, from one stopped daemon to another."""
    from wearwatch.daemon.custody import move_assets

    _report("moved", move_assets(assets, source, target, overwrite=overwrite), as_json)


def _retire(
    assets: _Assets,
    config_file: common.ConfigFile = None,
    broker: BrokerUrl = None,
    state: StateFolder = None,
    as_json: common.AsJson = False,
) -> None:
    """Delete assets that have left service from a stopped daemon, with their history and retained messages."""
    from wearwatch.daemon.custody import retire_assets

    config = configured(config_file, broker)
    _report("retired", retire_assets(assets, config, state or Path(config.state)), as_json)


def _report(done: str, assets: list[str], as_json: bool) -> None:
    if as_json:
        common.print_json({done: assets})
    else:
        common.say(
            f"{done.capitalize()} {len(assets):,}: {', '.join(assets[:20])}{', ...' * (len(assets) > 20)}"
        )
