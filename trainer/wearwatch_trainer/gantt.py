"""A plan of missions as a Gantt chart."""

from typing import Any

from matplotlib import colormaps
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from wearwatch.missions.plan import Plan
from wearwatch_trainer.figures import new_figure

_COLOURS = [colormaps["Set3"](index) for index in (0, 2, 4, 5, 6, 7, 9, 10, 11)]
_CALLED_OFF = {"hatch": "///", "edgecolor": "0.55"}
_BOOKED = {"facecolor": "0.3", "edgecolor": "white"}
_UNSCHEDULED = {"facecolor": "none", "edgecolor": "0.3", "linestyle": "--"}
_DROPPED = {"facecolor": "white", "edgecolor": "tab:red"}


def gantt_chart(plan: Plan) -> Figure:
    """A row an asset, and below them a row for each mission that has segments with no asset."""
    unassigned = [own for own in plan.dropped if own.asset is None]
    row_of = {asset: row for row, asset in enumerate(plan.assets)}
    short_of = {
        name: row for row, name in enumerate(dict.fromkeys(own.mission for own in unassigned), len(row_of))
    }
    missions = dict.fromkeys(own.mission for own in plan.assignments)
    colour_of = {name: _COLOURS[index % len(_COLOURS)] for index, name in enumerate(missions)}
    rows = len(row_of) + len(short_of)
    figure = new_figure(12 if rows > 12 else 9, min(1.6 + 0.3 * rows, 120))
    axes = figure.subplots()

    def bar(row: int, window: tuple[float, float], label: str, style: dict[str, Any]) -> None:
        (patch,) = axes.barh(row, window[1] - window[0], 0.7, window[0], zorder=2, **style)
        axes.text(
            sum(window) / 2, row, label, ha="center", va="center", fontsize=7, clip_on=True
        ).set_clip_path(patch)

    for own in plan.assignments:
        style = {"edgecolor": "white"} if len(own.flown_in) == len(plan.scenarios) else _CALLED_OFF
        bar(
            row_of[own.asset],
            own.window,
            f"{own.mission}/{own.segment}",
            {"facecolor": colour_of[own.mission], **style},
        )
    for visit in plan.maintenance:
        bar(row_of[visit.asset], visit.window, "", _BOOKED if visit.booked else _UNSCHEDULED)
    for dropped in unassigned:
        bar(short_of[dropped.mission], dropped.window, f"{dropped.mission}/{dropped.segment}", _DROPPED)
    axes.set_yticks(range(rows), [*row_of, *["dropped"] * len(short_of)])
    axes.set(xlabel="hour", ylabel="asset", ylim=(rows - 0.5, -0.5))
    axes.set_title(f"Expected cost {plan.expected_cost:,.0f}, gap {plan.gap:.1%}", loc="left")
    axes.grid(axis="y", visible=False)
    keys: dict[str, dict[str, Any]] = {
        "called off in some scenarios": {"facecolor": "white", **_CALLED_OFF},
        "booked maintenance": _BOOKED,
        "unscheduled maintenance": _UNSCHEDULED,
    }
    handles = [Patch(label=label, **style) for label, style in keys.items()]
    figure.legend(handles=handles, loc="outside lower center", ncols=len(keys), frameon=False)
    return figure
