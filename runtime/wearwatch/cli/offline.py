"""The predict command, which runs a file through the engine."""

import sys
from collections.abc import Callable, Iterable, Sequence
from typing import Annotated

import msgspec
import typer

from wearwatch.bundle import Device
from wearwatch.cli import common
from wearwatch.cli.fleet_view import CEILING, HEALTH_HEADER, health_cells
from wearwatch.cli.joining import Joining
from wearwatch.cli.options import Reading, with_option_sets
from wearwatch.config import load_groups, read_config
from wearwatch.engine import Group
from wearwatch.errors import InputError
from wearwatch.evaluation.predictions import each_health, last_health, read_for
from wearwatch.evaluation.streams import needs_stream, streamed_health
from wearwatch.messages import ComponentHealth, Excursion, Health, encode
from wearwatch.sensors.contract import REMAINING_LIFE
from wearwatch.signals.settings import WaveformSettings

_PLAIN_HEADER = ("asset", "when", "status", "advice")

Models = Annotated[
    list[str] | None,
    typer.Option("--model", metavar="M", help="A model's folder, or a shipped model's name."),
]


@with_option_sets(without=("failed_column", "known_starts", "ran_to_failure"))
def predict(
    files: common.DataFiles,
    *,
    models: Models = None,
    last: Annotated[bool, typer.Option("--last", help="Only each asset's last sample.")] = False,
    config_file: common.ConfigFile = None,
    device: Annotated[Device | None, typer.Option(help="Where ONNX graphs run. Default: auto.")] = None,
    reading: Reading,
    as_json: Annotated[bool, typer.Option("--json", help="Print one health message a line.")] = False,
    joining: Joining,
) -> None:
    """Assess each row of recorded histories exactly as the daemon would: remaining life, anomalies, or both."""
    config = read_config(config_file)
    groups = load_groups(msgspec.structs.replace(config, device=device or config.device), models or ())
    layout = reading.layout.as_sent()
    group = only_group(groups, layout.waveforms.settings)
    healths: Iterable[Health]
    if needs_stream(group, joining.rules):
        healths = streamed_health(group, files, layout, joining.rules, last=last)
    else:
        healths = (last_health if last else each_health)([group], read_for(group, files, layout))
    if as_json:
        for health in healths:
            sys.stdout.buffer.write(encode(health) + b"\n")
    else:
        _print_healths(group, healths, last)


def _print_healths(group: Group, healths: Iterable[Health], last: bool) -> None:
    intakes = [own.intake for own in (group, *group.components.values()) if own.intake]
    of_running = " of running" * any(own.running and own.usual_step for own in intakes)
    title = f"Remaining life, unit: {group.unit}{of_running}. {CEILING}"
    header: Sequence[str] = HEALTH_HEADER
    cells: Callable[[Health], list[object]] = health_cells
    if not (group.prognoser or group.components):
        title, header, cells = "A score over its limit is abnormal.", _PLAIN_HEADER, _plain_cells
    sections = [own.declaration.section for own in group.detectors]
    if group.components:
        header, cells = (*header, "shortest life"), _machine_cells
    # An anomaly or a limit has causes that the figures do not show.
    with_reasons = last and bool(sections or group.analyser or group.declaration is not REMAINING_LIFE)

    def row(health: Health) -> list[object]:
        scores = [cell for name in sections for cell in _score_cells(health, name)]
        return [*cells(health), *scores, *[health.advice.reason] * with_reasons]

    of_scores = [name for own in sections for name in (f"{own} score", "limit", "most of all in")]
    common.print_long_table(title, [*header, *of_scores, *["why"] * with_reasons], map(row, healths))


def _machine_cells(health: Health) -> list[object]:
    parts: dict[str, ComponentHealth] = health.sections.get("components", {})
    return [
        *health_cells(health),
        next((name for name, own in parts.items() if own.rul and own.rul == health.rul), ""),
    ]


def _plain_cells(health: Health) -> list[object]:
    asset, age, status, _, _, advice = health_cells(health)
    return [asset, health.ts or age, status, advice]


def _score_cells(health: Health, section: str) -> list[object]:
    own: Excursion | None = health.sections.get(section)
    if own is None:  # A component, whose machine has the detector.
        return [None, None, ""]
    return [
        *(None if figure is None else f"{figure:.3g}" for figure in (own.score, own.limit)),
        ", ".join(own.sensors),
    ]


def only_group(groups: list[Group], stated: WaveformSettings | None = None) -> Group:
    if len(groups) > 1:
        raise InputError(
            "A file is read by one group's models. Give a configuration with one [[group]], or only --model."
        )
    policy = groups[0].policy
    waveforms = policy.waveforms.under(stated) if stated else policy.waveforms
    return Group(groups[0].models, msgspec.structs.replace(policy, waveforms=waveforms))
