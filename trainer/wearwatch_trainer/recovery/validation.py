"""The checks and plots of an exported `recovery` model."""

from functools import partial

import msgspec
import numpy as np
from scipy import stats

from wearwatch.arrays import Floats
from wearwatch.bundle import Bundle
from wearwatch.decisions.recovery.table import TABLE_FILE, RecoveryTable
from wearwatch.errors import InputError
from wearwatch_trainer.recovery import plots
from wearwatch_trainer.recovery.exporting import from_checkpoint, metrics_of
from wearwatch_trainer.recovery.pairs import read_pairs
from wearwatch_trainer.recovery.posterior import Mixture, by_quadrature, check_sampler
from wearwatch_trainer.recovery.settings import Settings
from wearwatch_trainer.validation.results import Check, Evidence, Findings, Plot

_TOLERANCE = 0.025  # Of the span between the bounds.
_BY_CHANCE = 0.01


def validate(bundle: Bundle, evidence: Evidence) -> Findings:
    if evidence.truth:
        raise InputError(
            "--truth is for a model of remaining life. Give repairs to check against with --data."
        )
    table, (posterior, settings) = bundle.document(TABLE_FILE, RecoveryTable), from_checkpoint(bundle)
    metrics, exact = metrics_of(table, posterior), by_quadrature(posterior.recoveries, settings)
    findings = Findings([*check_sampler(metrics), _check_quadrature(table, exact, settings)], metrics)
    findings.plots += [
        Plot(
            "Posterior",
            "The draws of NUTS, and the recovery that they predict for the next repair. Ticks mark past repairs.",
            partial(plots.posterior, posterior, exact, settings),
        ),
        Plot(
            "Life after a repair",
            "As a fraction of the life when new. The dark band is the 90% interval from the recovery alone. The "
            "light one adds the scatter of life itself, which is that of the prognostic model in use.",
            partial(plots.life_after, table),
        ),
    ]
    if evidence.data:
        findings.extend(_measure(table, np.array([pair.recovery for pair in read_pairs(evidence.data)])))
    return findings


def _check_quadrature(table: RecoveryTable, exact: Mixture, settings: Settings) -> Check:
    """With two parameters, the posterior can also be worked out without sampling."""
    expected = msgspec.structs.astuple(exact.recovery(settings))
    tabled = (table.recovery.mean, *np.interp((0.05, 0.5, 0.95), table.levels, table.quantiles))
    worst, most = (
        float(np.abs(np.subtract(tabled, expected)).max()),
        _TOLERANCE * (settings.upper - settings.lower),
    )
    return Check(
        "against quadrature", worst <= most, f"the table differs by {worst:.4f}; at most {most:.3g} is asked"
    )


def _measure(table: RecoveryTable, recoveries: Floats) -> Findings:
    inside = int(((table.recovery.p05 <= recoveries) & (recoveries <= table.recovery.p95)).sum())
    least = int(stats.binom.ppf(_BY_CHANCE, len(recoveries), 0.9))
    detail = f"the 90% interval holds {inside} of {len(recoveries)} recoveries in --data; at least {least} are asked"
    measured = {
        "repairs": len(recoveries),
        "mean": float(recoveries.mean()),
        "coverage_90": inside / len(recoveries),
    }
    return Findings([Check("interval coverage", inside >= least, detail)], {"data": measured})
