"""What training has found, in words."""

from collections.abc import Mapping
from typing import Any

from wearwatch.sensors.threshold.design import Design, Direction, Shape
from wearwatch.units import amount, spoken
from wearwatch_trainer.threshold.training import Trained

LEAST_COVERAGE = 0.8
MOST_R_HAT = 1.1
_ROUGH = 0.25  # Of the life.
_FEW = 8


def verdict_on(trained: Trained) -> str:
    design, metrics = trained.model.design, trained.metrics
    sentences = _with_fleet(design, metrics) if design.fleet else _without_fleet(design, metrics["assets"])
    if design.fleet and metrics["sampler"]["r_hat"] > MOST_R_HAT:
        sentences.append("The sampler's chains disagree, so train again with more --draws.")
    return " ".join(sentences)


def _without_fleet(design: Design, assets: int) -> list[str]:
    why = f"{design.signal} shows no wear in these histories" if assets else "No histories were given"
    direction = (
        f"It is taken to be {design.direction} towards {design.limit:g}."
        if design.direction
        else f"An asset that starts below {design.limit:g} is taken to rise to it, and one that starts above to fall, "
        "so state --direction if any may be past the limit already."
    )
    return [
        f"{why}, so each asset is judged by its own {design.signal} alone, from about its fifth reading, on "
        f"{_a(design.path) if design.path else 'a linear, power or exponential'} path.",
        direction,
        "Nothing was measured. Wear that speeds up late will come sooner than early estimates say, so train again "
        "once some assets have worn.",
    ]


def _with_fleet(design: Design, metrics: Mapping[str, Any]) -> list[str]:
    assert design.path is not None
    life, parameters = metrics["life"], metrics["parameters"]
    form = [f"exponent {parameters['exponent']:.2g}"] * design.path.has_exponent
    form += [f"{spoken(parameters['speed_up'])} times the pace at the limit"] * design.path.has_bend
    sentences = [
        f"{design.signal} {'rises' if design.direction is Direction.RISING else 'falls'} to {design.limit:g} on "
        f"{_a(design.path)} path{' (' + ', '.join(form) + ')' if form else ''}.",
        f"A new asset gets there in about {amount(life['p50'], design.unit)} (90% between {spoken(life['p05'])} and "
        f"{spoken(life['p95'])}).",
        f"That rests on {amount(metrics['assets'], 'asset')}, of which {metrics['reached_limit']} reached the limit.",
    ]
    if flat := metrics["flat_runs"]:
        sentences.append(f"{amount(flat, 'run')} showed no trend, and took no part.")
    if not metrics["reached_limit"]:
        sentences.append("The path is assumed to keep its form beyond the wear that was seen.")
    return sentences + _on_left_out(metrics["left_out"])


def _on_left_out(figures: Mapping[str, Any]) -> list[str]:
    if not figures:
        return ["No asset that reached the limit could be left out, so the intervals are untested."]
    coverage, error = figures["coverage_90"], figures["second_half_error"]
    late = (
        ""
        if error is None
        else f", and in the second half of life the median error was {error:.1%} of the life"
    )
    sentences = [
        f"On {amount(figures['assets'], 'asset')} left out of the fit, the 90% interval covered {coverage:.0%}{late}."
    ]
    if coverage < LEAST_COVERAGE:
        sentences.append(
            f"Do not rely on the intervals: the limit came before their start in {figures['sooner_than_p05']:.0%} "
            "of the estimates, where 5% is right. This signal does not follow one path; try `train rul`."
        )
    elif error is not None and error > _ROUGH:
        sentences.append("That is a rough guide only.")
    if figures["assets"] < _FEW:
        sentences.append("With so few assets, these figures are rough themselves.")
    return sentences


def _a(shape: Shape) -> str:
    return f"an {shape}" if shape is Shape.EXPONENTIAL else f"a {shape}"
