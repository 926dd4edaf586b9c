"""The training data as the daemon's spike filter would pass it."""

from dataclasses import replace

import numpy as np

from wearwatch.sensors.contract import lockstep
from wearwatch.sensors.spikes import SpikeFilter
from wearwatch_trainer.rul.channels import standardisation
from wearwatch_trainer.runs import Runs
from wearwatch_trainer.selection.scales import jump_limits


def without_spikes(runs: Runs) -> Runs:
    sensors = standardisation(runs)[0]
    regimes = sensors.regimes(runs.readings)
    standardised = sensors.standardise(runs.readings, regimes)
    spikes = SpikeFilter(jump_limits(replace(runs, readings=standardised)))
    states, mended = np.tile(spikes.new_state(), (len(runs.lengths), 1)), standardised.copy()
    for assets, rows in lockstep(runs.lengths):
        own = states[assets]
        despiked = spikes.take(own, runs.ages[rows], standardised[rows])
        states[assets], mended[rows] = own, despiked.readings
        if starts := despiked.false_starts:
            first_two = rows[starts.assets] - np.array([[2], [1]])
            mended[first_two] = np.where(np.isnan(mended[first_two]), np.nan, starts.readings)
    return replace(
        runs, readings=np.where(mended == standardised, runs.readings, sensors.restore(mended, regimes))
    )
