"""The `rul` model as the engine sees it."""

from collections.abc import Sequence

import numpy as np

from wearwatch.arrays import Floats, Ints
from wearwatch.bundle import Bundle, Graph
from wearwatch.sensors.chosen import load_chosen
from wearwatch.sensors.chosen.calibration import Guess
from wearwatch.sensors.contract import Prognoser, Prognosis
from wearwatch.sensors.guard import Doubts, Guard, Limits
from wearwatch.sensors.rul import design as files
from wearwatch.sensors.rul.calibration import Calibration, network_guess
from wearwatch.sensors.rul.design import Design
from wearwatch.sensors.rul.memory import Memory
from wearwatch.sensors.rul.sensors import Sensors

GRAPH_INPUT = "memory"
# Calibration holds for ordinary input. These widen the interval beyond what the network has learned to.
_WIDER_AFTER_GAP = 1.25
_WIDER_IN_DOUBT = 1.5
_OLDEST_AGE_MARGIN = 1.5
# A sequence network needs some 100 kB a row.
_ROWS_PER_RUN = 512


class RulModel:
    """An asset's state is its memory, then its guard. Features are its memory, its age and the guard's notes."""

    def __init__(
        self, design: Design, sensors: Sensors, limits: Limits, calibration: Calibration, graph: Graph
    ) -> None:
        self.design = design
        self.sensors, self._calibration, self._graph = sensors, calibration, graph
        self._memory = Memory(design, sensors)
        self._guard = Guard(design.inputs, design.unit, limits)
        self.life_spread, self.drift_size = design.life_spread, self._memory.summary_size
        self.usual_step, self.cap = design.step, design.cap

    @property
    def inputs(self) -> Sequence[str]:
        return self.design.inputs

    @property
    def unit(self) -> str:
        return self.design.unit

    @property
    def typical_life(self) -> float:
        return self.design.typical_life

    def new_state(self) -> Floats:
        return np.concatenate([self._memory.new_state(), self._guard.new_state()])

    def advance(self, states: Floats, ages: Floats, readings: Floats) -> Floats:
        with np.errstate(over="ignore"):  # A reading may be as large as a float can be.
            regimes = self.sensors.regimes(readings)
        return self.follow(states, ages, readings, regimes)[0]

    def follow(
        self, states: Floats, ages: Floats, readings: Floats, regimes: Ints | None
    ) -> tuple[Floats, Floats]:
        remembered, guarded = states[:, : self._memory.size], states[:, self._memory.size :]
        usable, notes = self._guard.check(guarded, ages, readings, regimes)
        standardised = self.sensors.standardise(usable, regimes)
        self._memory.advance(remembered, ages, standardised, regimes)
        return np.concatenate([remembered, ages[:, None], notes], axis=1), standardised

    def assess(self, features: Floats) -> Prognosis:
        memory, doubts = self._memory, self.doubts(features)
        remembered, ages = features[:, : memory.size], features[:, memory.size]
        location, scale = self._answers(remembered)
        cases = memory.cases(remembered)
        scale = scale * doubts.widening(_WIDER_IN_DOUBT, _WIDER_AFTER_GAP)
        life = self._calibration.life(self.design, location, scale, cases, memory.silence(remembered, ages))
        return doubts.prognosis(life, cases >= 2)

    def doubts(self, features: Floats) -> Doubts:
        design, size = self.design, self._memory.size
        doubts = self._guard.judge(features[:, size + 1 :])
        return doubts.with_ages(features[:, size], design.oldest_age, _OLDEST_AGE_MARGIN, design.unit)

    def guess(self, features: Floats, offset: float) -> Guess:
        remembered, ages = features[:, : self._memory.size], features[:, self._memory.size]
        silence, answers = self._memory.silence(remembered, ages), self._answers(remembered)
        life = self._calibration.life(self.design, *answers, self._memory.cases(remembered), silence)
        return network_guess(self.design, *answers, offset, silence)._replace(mean=life.mean)

    def drift(self, states: Floats) -> Floats:
        return self._memory.drift(states)

    def _answers(self, remembered: Floats) -> tuple[Floats, Floats]:
        answers = self._run(self._memory.network_input(remembered))
        return self._calibration.with_first_passage(self.design, *answers)

    def _run(self, rows: Floats) -> tuple[Floats, Floats]:
        count, rows = len(rows), np.minimum(rows, 1e30)
        if count % _ROWS_PER_RUN == 1:
            # ONNX Runtime sums a lone row in another order, which would make the answer depend on the batch.
            rows = np.concatenate([rows, rows[-1:]])
        parts = [
            self._graph.run({GRAPH_INPUT: rows[start : start + _ROWS_PER_RUN]})[0]
            for start in range(0, len(rows), _ROWS_PER_RUN)
        ]
        answers = np.concatenate(parts, dtype=np.float64)[:count]
        return answers[:, 0], answers[:, 1]


def load(bundle: Bundle) -> Prognoser:
    return load_chosen(bundle, _load_network)


def _load_network(bundle: Bundle) -> RulModel:
    return RulModel(
        bundle.document(files.DESIGN_FILE, Design),
        Sensors(**bundle.tables(files.SENSORS_FILE)),
        Limits(**bundle.tables(files.LIMITS_FILE)),
        Calibration(**bundle.tables(files.CALIBRATION_FILE)),
        bundle.graph(files.GRAPH_FILE),
    )
