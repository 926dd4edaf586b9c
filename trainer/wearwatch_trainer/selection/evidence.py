"""Whether an estimator knows something that the age does not."""

import math

import numpy as np

from wearwatch.arrays import Floats
from wearwatch_trainer.selection.views import Views

_SIGNIFICANT = 2.0  # Standard errors.
# So few failures leave too few pairs to rank, and a clear gain in the log score does instead.
FEW_FAILURES, _CLEAR_GAIN = 8, 1.65


def adds_to_age(views: Views, medians: Floats, gains: Floats, lead_time: float) -> bool:
    """`medians` are each row's remaining life, and `gains` each life's log score less that of the age alone."""
    if views.spans.failed.sum() < FEW_FAILURES and gains.mean() > _CLEAR_GAIN * standard_error(gains):
        return True
    if gains.mean() < -_SIGNIFICANT * standard_error(gains):
        return False
    return max(concordance(views, medians, before) for before in (0.0, lead_time)) > _SIGNIFICANT


def standard_error(values: Floats) -> float:
    return float(values.std(ddof=1)) / math.sqrt(len(values)) if len(values) > 1 else 0.0


def concordance(views: Views, medians: Floats, before: float) -> float:
    """In standard errors: how far an asset, this long `before` it fails, is given less life than the others of its age.

    It is the score test of a Cox model on the ranks. If the sensors tell nothing, each rank is as likely as
    any other, whatever the law of the lives.
    """
    spans = views.spans
    failing = np.flatnonzero(spans.failed)
    ends = spans.ends[failing]
    ages = np.maximum(ends - before, spans.entries[failing])
    known = np.full((len(views.lengths), len(failing)), np.nan)
    for asset, (start, length) in enumerate(zip(views.starts, views.lengths, strict=True)):
        own = slice(start, start + length)
        latest = np.searchsorted(views.ages[own], ages, side="right") - 1
        failure_ages = (views.ages[own] + medians[own])[latest]
        known[asset] = np.where((latest >= 0) & (spans.ends[asset] >= ends), failure_ages, np.nan)
    at_risk, theirs = (~np.isnan(known)).sum(axis=0), known[failing, np.arange(len(failing))]
    ranks = ((known > theirs).sum(axis=0) - (known < theirs).sum(axis=0)) / (2 * at_risk)
    variance = float(((1 - 1 / at_risk**2) / 12).sum())
    return float(ranks.sum()) / math.sqrt(variance) if variance else 0.0
