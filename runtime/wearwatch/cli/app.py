"""The tree of commands, and how their errors reach the user."""

import sys
from collections.abc import Sequence
from importlib import import_module
from typing import Annotated

import typer

from wearwatch import __version__
from wearwatch.cli import (
    alerts,
    backtest,
    common,
    demo,
    diagnose,
    live,
    models,
    offline,
    prepare,
    spectrum,
    state,
)
from wearwatch.errors import InputError, RunError
from wearwatch.kinds import KINDS


def run_command(arguments: Sequence[str]) -> int:
    """Run one command line, and return its exit code."""
    common.log_to_stderr()
    try:
        build_app()(list(arguments), prog_name="wearwatch")
    except (InputError, RunError) as error:
        print(f"Error: {common.printable(str(error))}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    except MemoryError:
        print(
            "Error: this computer ran out of memory. Give fewer files or a shorter period at a time, "
            "or use a computer with more memory.",
            file=sys.stderr,
        )
        return 1
    except SystemExit as ending:
        return ending.code if isinstance(ending.code, int) else 1
    return 0


def build_app() -> typer.Typer:
    app = _group("Predictive maintenance: train on a plant's records, then get alerts over MQTT.")
    app.callback()(_options)
    for command in (demo.demo, live.run, live.replay, live.watch, offline.predict, backtest.backtest):
        app.command()(command)
    for tool in (
        prepare.prepare,
        spectrum.spectrum,
        models.validate,
        models.export,
        diagnose.check,
        diagnose.explain,
    ):
        app.command()(tool)
    groups = common.Groups(
        root=app,
        train=_group("Train a model and export it."),
        fit=_group("Fit a failure or wear process to records."),
        plan=_group("Work out what to do, with no broker."),
        tune=_group("Search for a model's best settings."),
    )
    app.add_typer(
        alerts.commands(_group("List, acknowledge and shelve alerts, and export their history.")),
        name="alerts",
    )
    app.add_typer(state.commands(_group("Move assets between daemons, or retire them.")), name="state")
    modules = [module for kind in KINDS.values() for module in kind.commands]
    for module in (*modules, "wearwatch.cli.missions"):
        import_module(module).register(groups)
    for name, group in vars(groups).items():
        if group is not app and group.registered_commands:
            app.add_typer(group, name=name)
    return app


def _group(description: str) -> typer.Typer:
    return typer.Typer(
        help=description,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )


def _print_version(wanted: bool) -> None:
    if wanted:
        common.say(f"wearwatch {__version__}")
        raise typer.Exit


def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    pass
