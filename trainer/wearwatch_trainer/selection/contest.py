"""The estimators side by side, each on assets that it has not seen."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from wearwatch.arrays import Bools, Floats, Ints
from wearwatch.decisions.policy import MaintenancePolicy
from wearwatch.decisions.track_record import FAILURES, REPLACEMENTS, TIME, cost_rate
from wearwatch.evaluation.accuracy import rmse
from wearwatch.sensors.chosen.calibration import Guess, Shape
from wearwatch.sensors.chosen.design import Choice, Estimator
from wearwatch.sensors.chosen.neighbours import Neighbours
from wearwatch.sensors.chosen.trends import Scales, likeness_features, trees_guess
from wearwatch.sensors.distribution import LifeDistribution
from wearwatch_trainer.runs import Runs
from wearwatch_trainer.selection.evidence import FEW_FAILURES, adds_to_age, standard_error
from wearwatch_trainer.selection.neighbours import gather_neighbours
from wearwatch_trainer.selection.record import Trial
from wearwatch_trainer.selection.scales import scales_of
from wearwatch_trainer.selection.shaping import fit_shape, surprise
from wearwatch_trainer.selection.trees import Forest, answers_without, grow_forest
from wearwatch_trainer.selection.verdict import followed
from wearwatch_trainer.selection.views import Views, cases_of, spans_of, trends_of
from wearwatch_trainer.selection.weibull import Weibull

_MANY_FAILURES, _SHAPE_FOLDS = 50, 3
_WIDENINGS, _LEAST_COVERAGE = np.geomspace(1, 4, 15).tolist(), 0.85
# A few failures leave the cost noisy, so the log score has a say too.
_SCORE_WEIGHT = 0.2
_LONGEST_IMPUTED = 1.5  # Times the cap or the oldest age.


@dataclass(frozen=True)
class Learner:
    """A kind's own estimator."""

    name: Estimator
    assets: Ints  # Those that one of its folds has not seen.
    guess: Callable[[Views], Guess]  # Each row's, from the fold that has not seen its asset.
    # The same as a distribution, where the learner has calibrated one with the priors that few failures need.
    life: Callable[[Views], LifeDistribution] | None = None
    # Where the readings themselves were learned. For each fold: its assets, and all runs, standardised, as
    # they read when those assets had no part in that.
    relearned: Sequence[tuple[Bools, Runs]] = ()


@dataclass(frozen=True)
class Candidate:
    life: LifeDistribution  # At each row of the views.
    # Of each recorded life.
    scores: Floats
    tally: Floats  # [A, 3], of following its alerts
    shape: Shape | None = None
    trial: Trial | None = None  # With the shape that is exported.


class Contest:
    def __init__(
        self, views: Views, choice: Choice, policy: MaintenancePolicy, random: np.random.Generator
    ) -> None:
        self._views, self._choice, self._policy, self._random = views, choice, policy, random
        self._recorded, self._cases = views.as_recorded(), cases_of(views, choice)
        self._rows = slice(len(self._recorded.rows))
        whole = spans_of(views.whole)
        self.weibull = Weibull.fitted(whole.entries, whole.ends, whole.failed)
        self.law = self.weibull.law()
        by_age, tally = self._by_age(), followed(self._recorded.spans, None, choice, policy)
        self.candidates: dict[Estimator, Candidate] = {"age": Candidate(by_age, self._scores(by_age), tally)}
        self._uncontested: Estimator = "age"  # A few failures cannot tell estimators apart.
        self.scales: Scales | None = None
        self.forest: Forest | None = None
        self.neighbours: Neighbours | None = None

    def enter_sensors(self, learner: Learner, advance: Callable[[str], None]) -> None:
        views, choice = self._views, self._choice
        self.scales = scales_of(views.whole)
        trends, target = trends_of(views, self.scales, choice), self._target()
        self.forest, answers = grow_forest(views, trends, target, self._random)
        likeness = likeness_features(trends.astype(np.float64))
        self.neighbours, nearest = gather_neighbours(views, likeness, target, choice.offset, self._random)
        by_trees = Guess.blended([trees_guess(answers, choice.offset), nearest])
        guesses: dict[Estimator, Guess] = {
            "trees": self._trees_by_fold(learner.relearned, target) if learner.relearned else by_trees
        }
        guesses[learner.name] = learner.guess(views)
        guesses["blend"] = Guess.blended(list(guesses.values()))
        advance("")
        for name, guess in guesses.items():
            if name == learner.name and learner.life and self._recorded.spans.failed.sum() < FEW_FAILURES:
                life, self._uncontested = learner.life(views), name
                self.candidates[name] = self._candidate(life, life, None)
            else:
                self.candidates[name] = self._shaped(guess)
            advance("")

    def winner(self) -> Estimator:
        """The trees are the sturdiest on few assets, so another must beat them by more than its standard error."""
        demerits = {
            name: self._demerits(own) for name, own in self.candidates.items() if self._adds_to_age(own)
        }
        if not demerits:
            return "age"
        if self._uncontested in demerits:
            return self._uncontested
        best = min(demerits, key=lambda name: demerits[name].mean())
        lead = demerits.get("trees", demerits[best]) - demerits[best]
        return "trees" if "trees" in demerits and lead.mean() <= standard_error(lead) else best

    def figures(self) -> dict[str, dict[str, float]]:
        rows = np.flatnonzero(self._recorded.failed)
        truth = np.minimum(self._recorded.remaining[rows], self._choice.ceiling)
        perfect = cost_rate(self._recorded.spans.with_foresight().sum(axis=0), self._policy)
        return {
            name: {
                "cost": short(float(cost_rate(own.tally.sum(axis=0), self._policy) / perfect)),
                "rmse": short(rmse(own.life.mean[rows], truth)),
                "log_score": short(float(own.scores.mean())),
            }
            | ({"adds_to_age": self._adds_to_age(own)} if own.trial else {})
            for name, own in self.candidates.items()
        }

    def _trees_by_fold(self, relearned: Sequence[tuple[Bools, Runs]], target: Floats) -> Guess:
        """Readings from an encoder that was told an asset's ages would flatter the trees on that asset."""
        guesses, offset = np.empty((2, len(target))), self._choice.offset
        for assets, runs in relearned:
            views = replace(self._views, whole=runs)
            if (is_out := assets[views.assets]).any():
                trends = trends_of(views, scales_of(runs), self._choice)
                answers = answers_without(views, trends, target, is_out, self._random)
                likeness = likeness_features(trends.astype(np.float64))
                nearest = gather_neighbours(views, likeness, target, offset, self._random)[1]
                nearest = Guess(nearest.location[is_out], nearest.log_scale[is_out])
                guesses[:, is_out] = Guess.blended([trees_guess(answers, offset), nearest])[:2]
        return Guess(*guesses)

    def _adds_to_age(self, own: Candidate) -> bool:
        medians, gains = own.life.quantile(0.5)[self._rows], self.candidates["age"].scores - own.scores
        return own.trial is not None and adds_to_age(
            self._recorded, medians, gains, self._policy.lead_time or 0.0
        )

    def _demerits(self, own: Candidate) -> Floats:
        """Each life's part in the logarithm of the cost rate, and in the log score."""
        costs = own.tally[:, [FAILURES, REPLACEMENTS]] @ (
            self._policy.failure_cost,
            self._policy.replacement_cost,
        )
        times = own.tally[:, TIME]
        parts = math.log(costs.sum() / times.sum()) + costs / costs.mean() - times / times.mean()
        demerits: Floats = parts + _SCORE_WEIGHT * own.scores
        return demerits

    def _shaped(self, guess: Guess) -> Candidate:
        views, choice, life = self._views, self._choice, None
        shape = fit_shape(views, guess, self._cases, choice, self._random, np.full(len(views.rows), True))
        if _SHAPE_FOLDS <= self._recorded.spans.failed.sum() < _MANY_FAILURES:
            life, factor = self._shaped_without_each(guess)
            shape = _widened(shape, factor)
        as_exported = shape.life(guess, self._cases, choice.offset, choice.ceiling)
        return self._candidate(life or as_exported, as_exported, shape)

    def _candidate(
        self, life: LifeDistribution, as_exported: LifeDistribution, shape: Shape | None
    ) -> Candidate:
        tally = followed(self._recorded.spans, self._trial(life), self._choice, self._policy)
        return Candidate(life, self._scores(life), tally, shape, self._trial(as_exported))

    def _trial(self, life: LifeDistribution) -> Trial:
        return Trial(self._recorded, life.take(self._rows), self._cases[self._rows, 1] > 0, self._choice)

    def _shaped_without_each(self, guess: Guess) -> tuple[LifeDistribution, float]:
        """A shape follows a few failures too closely to be judged on them. Also gives the widening it needs."""
        views, choice, spans = self._views, self._choice, spans_of(self._views.whole)
        judged, folds = np.unique(views.assets), np.zeros(len(spans.ends), np.int64)
        folds[judged] = spans.take(judged).folds(_SHAPE_FOLDS)
        folds = folds[views.assets]
        shapes = [
            fit_shape(views, guess, self._cases, choice, self._random, folds != own)
            for own in range(_SHAPE_FOLDS)
        ]

        def held_out(factor: float, rows: Bools) -> LifeDistribution:
            own, shape = (
                Guess(guess.location[rows], guess.log_scale[rows]),
                _widened(shapes[folds[rows][0]], factor),
            )
            return shape.life(own, self._cases[rows], choice.offset, choice.ceiling)

        for factor in _WIDENINGS:
            life = _fold_by_fold(folds, partial(held_out, factor))
            if self._coverage(life.take(self._rows)) >= _LEAST_COVERAGE:
                break
        return life, factor

    def _coverage(self, life: LifeDistribution) -> float:
        """Of the 90% interval. Each failed life counts the same."""
        truth = np.minimum(self._recorded.remaining, life.cap)
        covered = self._recorded.means(
            np.where((life.quantile(0.05) <= truth) & (truth <= life.quantile(0.95)), 1.0, 0.0)
        )
        return float(covered[self._recorded.spans.failed].mean())

    def _scores(self, life: LifeDistribution) -> Floats:
        return self._recorded.means(surprise(self._recorded, life.take(self._rows), self._choice))

    def _by_age(self) -> LifeDistribution:
        views, spans = self._views, spans_of(self._views.whole)
        folds = spans.folds()

        def held_out(rows: Bools) -> LifeDistribution:
            others = spans.take(folds != folds[views.assets[rows][0]])
            law = Weibull.fitted(others.entries, others.ends, others.failed).law()
            return law.remaining(views.ages[rows], self._choice.ceiling)

        return _fold_by_fold(folds[views.assets], held_out)

    def _target(self) -> Floats:
        """An asset that still runs is given the median life that its age leaves. Shaping mends what that biases."""
        views, choice, whole = self._views, self._choice, self._views.whole
        more = np.where(whole.failed, 0.0, self.law.remaining(whole.last_ages, math.inf).quantile(0.5))
        longest = _LONGEST_IMPUTED * min(choice.ceiling, choice.oldest_age)
        return np.log1p(np.minimum(views.remaining + more[views.assets], longest) / choice.offset)


def _widened(shape: Shape, factor: float) -> Shape:
    return replace(shape, widening=shape.widening * factor)


def _fold_by_fold(folds: Ints, held_out: Callable[[Bools], LifeDistribution]) -> LifeDistribution:
    parts = [held_out(folds == fold) for fold in np.unique(folds)]
    return LifeDistribution.pooled(parts).take(np.argsort(np.argsort(folds, kind="stable")))


def short(value: float) -> float:
    return float(f"{value:.4g}")
