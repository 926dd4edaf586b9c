"""The `threshold` model as the engine runs it."""

import math
from collections.abc import Sequence

import numpy as np

from wearwatch.arrays import Bools, Floats, Ints
from wearwatch.bundle import Bundle
from wearwatch.ingest.histories import Histories
from wearwatch.messages import AlertKind
from wearwatch.sensors.contract import LIVES_AHEAD, Declaration, Prognosis, Remark
from wearwatch.sensors.distribution import AT_CAP, LEVELS, LifeDistribution
from wearwatch.sensors.faults import Fault, FaultKind
from wearwatch.sensors.threshold import outage, screening
from wearwatch.sensors.threshold.candidates import LEAST_READINGS, Candidates
from wearwatch.sensors.threshold.crossing import lives_in
from wearwatch.sensors.threshold.design import DESIGN_FILE, PRIOR_FILE, Design, FleetPrior
from wearwatch.sensors.threshold.posterior import Posterior, posterior_of
from wearwatch.sensors.threshold.screening import Screen, Screened
from wearwatch.sensors.threshold.section import Details, idle_in_words, remark_on
from wearwatch.sensors.threshold.trend import APPROACHING, NONE, REACHED, UNKNOWN, is_young, trends_of

_P05, _P50, _P95 = np.searchsorted(LEVELS, (0.05, 0.5, 0.95)).tolist()
_ROWS_AT_ONCE = 64  # Their arrays fit the processor's cache.
_SPANS_AHEAD = 200.0  # With no fleet, a trend is not followed further than so many times the span watched.
_STEPS_VOUCHED_FOR = 200  # The longest life that a few flat readings are given, in steps between them.
_WIDE = 5.0  # The ratio of the ends of a 90% interval that shows ignorance more than wear.
_NEAR = 0.2  # Of a life.
_LEAST_OF_MEDIAN = 0.25  # Ignorance must not call for maintenance, so such an interval starts no lower.
# With no trend, in lives. A plateau may end, so the lower half is not at the cap, but it is too far off to act on:
# it begins after the wait for the next sample, which is at most half of the last three steps.
_WITH_NO_TREND = np.interp(LEVELS, (0.0, 0.5), (0.3, LIVES_AHEAD))
_PAST_ANY_CAP = 1.25 * LIVES_AHEAD  # The engine rounds a row's own typical life, and then clips.


class ThresholdModel:
    declaration = Declaration(Prognosis, "threshold", (AlertKind.MAINTENANCE_DUE, AlertKind.ABORT))

    def __init__(self, design: Design, prior: FleetPrior | None = None) -> None:
        self.design, self.prior, fleet = design, prior, design.fleet
        self.inputs, self.unit = (design.signal,), design.unit
        self.typical_life, self.cap = (fleet.typical_life, fleet.cap) if fleet else (math.inf, math.inf)
        self.life_spread = fleet.life_spread if fleet else None
        self._screen = Screen(design.limit, design.side, fleet.way if fleet else 0.0)
        self._candidates = Candidates(design, prior)

    def new_state(self) -> Floats:
        return np.concatenate([self._screen.new_state(), np.zeros(outage.SIZE)])

    def advance(self, states: Floats, ages: Floats, readings: Floats) -> Floats:
        past, outages = states[:, : screening.SIZE], states[:, screening.SIZE :]
        self._screen.take(past, ages, outage.check(outages, readings[:, 0]))
        outage.name_cause(outages, screening.left_out(past), self.design.bridged)
        return np.column_stack([past[:, : screening.SHOWN], outages[:, outage.CAUSE], ages])

    def assess(self, features: Floats) -> Prognosis:
        starts = range(0, max(len(features), 1), _ROWS_AT_ONCE)
        parts = [self._judge(features[start : start + _ROWS_AT_ONCE]) for start in starts]
        quantiles, lives, details, is_rough = map(np.concatenate, zip(*parts, strict=True))
        trends, causes = details[:, 0], features[:, -2]
        kinds = {row: outage.CAUSES[int(causes[row])] for row in np.flatnonzero(causes).tolist()}
        return Prognosis(
            LifeDistribution.from_quantiles(quantiles, self.cap),
            warming_up=(trends == UNKNOWN) | (trends == APPROACHING) & is_rough,
            out_of_range=causes > 0,
            faults={row: idle_in_words(self.design) for row in kinds if kinds[row] is FaultKind.OUTSIDE},
            causes={row: (Fault(kind, self.design.signal),) for row, kind in kinds.items()},
            details=details,
            withheld=trends == UNKNOWN,
            typical_lives=None if self.prior else lives,
        )

    def remark(self, details: Sequence[float]) -> Remark:
        return remark_on(self.design, Details(*details))

    def lives_in(self, histories: Histories) -> Histories:
        return lives_in(histories, self.design)

    def _judge(self, features: Floats) -> tuple[Floats, Floats, Floats, Bools]:
        """The quantiles, each row's typical life, the details, and whether it is too soon for a firm date."""
        assets, fleet = Screened.of(features), self.design.fleet
        spans = np.where(assets.history.span > 0, assets.history.span, 1.0)
        furthest = np.full(len(spans), fleet.cap) if fleet else _SPANS_AHEAD * spans
        posterior = posterior_of(assets, self._candidates, furthest)
        trends = trends_of(assets, fleet, posterior, posterior.quantiles[:, _P50] < AT_CAP * furthest)
        quantiles = _widened(posterior.quantiles, fleet.early_widening if fleet else 1.0)
        lives = np.full(len(spans), fleet.typical_life) if fleet else _own_lives(assets, posterior, trends)
        caps = (furthest if fleet else _PAST_ANY_CAP * lives)[:, None]
        # Age that has passed with no reading to believe has worn the asset too.
        unread = features[:, -1] - assets.history.ages[:, -1]
        quantiles = np.where(quantiles < AT_CAP * caps, np.maximum(quantiles - unread[:, None], 0.0), caps)
        low, median, high = quantiles[:, [_P05, _P50, _P95]].T
        is_wide = (high > _WIDE * low) & (median > _NEAR * np.minimum(lives, spans + median))
        quantiles = np.maximum(quantiles, (_LEAST_OF_MEDIAN * median * is_wide)[:, None])
        steps = assets.history.ages[:, -1:] - assets.history.ages[:, -4:-3]
        undated = np.where(LEVELS < 0.5, _WITH_NO_TREND * lives[:, None] + steps / 2, caps)
        quantiles = np.where((trends <= NONE)[:, None], undated, quantiles * (trends != REACHED)[:, None])
        sides = assets.sides * (assets.history.counts[:, -1] > 0)
        counts = assets.history.counts.sum(axis=1)
        unconfirmed = np.where(
            (counts == 1) & np.isnan(assets.held), assets.history.levels[:, -1], assets.held
        )
        details = [
            *(trends, sides, self.design.limit + sides * posterior.level, sides * posterior.pace),
            np.where(unconfirmed >= 0, unconfirmed, -1.0),
            *(assets.leaps, assets.left_out, (assets.renewed != 0) & (counts < LEAST_READINGS)),
        ]
        return quantiles, lives, np.column_stack(details), is_wide | is_young(assets, posterior)


def _own_lives(assets: Screened, posterior: Posterior, trends: Ints) -> Floats:
    """The span watched, and the time left where that is known.

    A few flat readings span almost nothing, and a life so short would lie within any lead time. They get the time
    that the limit would take at the fastest pace which their noise could hide.
    """
    history = assets.history
    hidden = np.maximum(posterior.level - history.levels[:, 0], 0.0) + 2 * posterior.noise
    steps = np.maximum(history.counts.sum(axis=1) - 1, 1)
    spans_left = np.minimum(-posterior.level / hidden, _STEPS_VOUCHED_FOR / steps)
    undated = history.span * np.maximum(spans_left * (trends == NONE), 1.0)
    lives = np.where(trends == APPROACHING, history.span + posterior.quantiles[:, _P50], undated)
    return np.where(lives > 0, lives, 1.0)


def _widened(quantiles: Floats, power: float) -> Floats:
    """The lower quantiles, with their ratios to the median raised to `power`."""
    medians = quantiles[:, _P50, None]
    ratios = quantiles / np.maximum(medians, 1e-300)
    return np.where(ratios < 1, medians * np.minimum(ratios, 1.0) ** power, quantiles)


def load(bundle: Bundle) -> ThresholdModel:
    design = bundle.document(DESIGN_FILE, Design)
    return ThresholdModel(design, FleetPrior(**bundle.tables(PRIOR_FILE)) if design.fleet else None)
