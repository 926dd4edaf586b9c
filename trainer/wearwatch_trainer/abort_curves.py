"""Each abort rule's two errors against one another."""

import math
from collections.abc import Mapping

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullFormatter

from wearwatch.decisions.abort import AbortRule
from wearwatch.evaluation.missions import STATIC, MissionBacktest
from wearwatch_trainer.figures import new_figure

_COLUMNS = 4


def abort_curves(results: Mapping[str, MissionBacktest]) -> Figure:
    """A panel for each title."""
    columns = min(len(results), _COLUMNS)
    rows = math.ceil(len(results) / columns)
    figure = new_figure(max(3.0 * columns, 7.0), 1.5 + 2.6 * rows)
    for place, (title, result) in enumerate(results.items(), 1):
        _draw(figure.add_subplot(rows, columns, place, title=title), result)
    figure.supxlabel("failures in flight, of the missions that went on", fontsize="medium")
    figure.supylabel("needless aborts, of the sound missions", fontsize="medium")
    figure.legend(
        *figure.axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=min(3 * columns, 6)
    )
    return figure


def _draw(axes: Axes, result: MissionBacktest) -> None:
    """In steps: between two settings, only the safer one keeps to a failure rate."""
    never, sound = result.doomed / result.missions, max(result.missions - result.doomed, 1)
    one_failure = 10.0 ** math.ceil(math.log10(1 / result.missions))
    untuned = {own.rule: own for own in result.rules if not own.tuned}
    for number, (rule, curve) in enumerate(result.curves.items()):
        colour = "black" if rule == STATIC else f"C{number}"
        axes.step(
            [*(own.failure_rate for own in curve), max(never, curve[-1].failure_rate)],
            [own.needless_rate for own in (*curve, curve[-1])],
            where="post",
            color=colour,
            linestyle="--" if rule == STATIC else "-",
            linewidth=2.2 if rule == AbortRule.EXPECTED_COST else 1.1,
            label=rule.replace("_", " "),
        )
        if own := untuned.get(rule):
            errors = own.failures / max(own.went_on, 1), own.needless_aborts / sound
            axes.plot(*errors, "o", color=colour, markersize=5, clip_on=False)
    axes.plot([], [], "o", color="grey", label="untuned")
    axes.set_xscale("symlog", linthresh=one_failure, linscale=1)
    axes.set_yscale("symlog", linthresh=0.01, linscale=0.3)
    axes.set(xlim=(0, max(never, one_failure)), ylim=(0, 1))
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(FuncFormatter(lambda share, _: f"{100 * share:g}%"))
        axis.set_minor_formatter(NullFormatter())
