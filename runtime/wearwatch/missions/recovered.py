"""What a recovery model says that maintenance gives back."""

import msgspec
import numpy as np

from wearwatch.arrays import Floats
from wearwatch.decisions.recovery.table import TABLE_FILE, RecoveryTable
from wearwatch.errors import InputError
from wearwatch.kinds import load_model
from wearwatch.missions.spec import Spec

_PLANNED_LEVEL = 0.05
_LEVELS = (np.arange(500) + 0.5) / 500


def with_recovery(spec: Spec, recoveries: Floats | None) -> Spec:
    """A plan counts on what 19 repairs in 20 give back to an asset that is worn out."""
    if recoveries is None or spec.maintenance is None:
        return spec
    share = float(np.quantile(recoveries, _PLANNED_LEVEL))
    restored = {scenario.name: share * spec.restored_life(scenario) for scenario in spec.scenarios}
    return msgspec.structs.replace(
        spec, maintenance=msgspec.structs.replace(spec.maintenance, restores_to=restored)
    )


def load_recoveries(model: str) -> Floats:
    """Equally likely shares of the lost life that a repair gives back."""
    loaded = load_model(model)
    if loaded.kind != "recovery":
        raise InputError(
            f"{model} is a model of kind '{loaded.kind}'. --recovery takes one from `wearwatch train recovery`."
        )
    table = loaded.bundle.document(TABLE_FILE, RecoveryTable)
    return np.interp(_LEVELS, table.levels, table.quantiles)
