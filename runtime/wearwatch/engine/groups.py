"""Which models and policy serve which assets."""

import math
from collections import Counter
from collections.abc import Sequence
from fnmatch import fnmatchcase
from itertools import chain
from typing import Any, NamedTuple

import msgspec

from wearwatch.decisions.contract import LifeModifier, Monitor
from wearwatch.decisions.maintenance import maintenance_rule
from wearwatch.decisions.policy import Policy
from wearwatch.engine.columns import packed
from wearwatch.engine.waveform_models import listener_for
from wearwatch.engine.wording import unmet_risk_limit
from wearwatch.errors import InputError
from wearwatch.ingest.intake import Intake
from wearwatch.kinds import Components, Model
from wearwatch.messages import AlertKind
from wearwatch.sensors.contract import (
    REMAINING_LIFE,
    Declaration,
    Detector,
    Explainer,
    Prognoser,
    SensorModel,
    declaration_of,
)
from wearwatch.sensors.first_to_end import FirstToEnd
from wearwatch.signals.analyser import Analyser
from wearwatch.units import ROW_UNIT, conversion_factor, seconds_per


class BoundDetector(NamedTuple):
    model: Detector
    declaration: Declaration
    inputs: tuple[str, ...]
    fingerprint: str
    age_factor: float | None  # What turns the asset's ages into the model's, if anything does.


class Group:
    """Assets whose names match one of `patterns`, and the models that serve them."""

    def __init__(
        self,
        models: Sequence[Model],
        policy: Policy | None = None,
        patterns: Sequence[str] = ("*",),
        intake: Intake | None = None,
    ) -> None:
        """`intake` takes the place of the one that the models carry."""
        self.models = tuple(models)
        self.policy = policy or Policy()
        self.patterns = tuple(patterns)
        _refuse_rivals(models)
        self.prognoser, self.fingerprint = _joined_prognoser(models)
        repairs = [own for own in models if isinstance(own.logic, LifeModifier)]
        # A model of repairs serves each component, and the machine only where that has a life of its own.
        if not self.prognoser and any(isinstance(own.logic, Components) for own in models):
            models = [own for own in models if not isinstance(own.logic, LifeModifier)]
        self.monitors: dict[str, Monitor[Any]] = {
            own.kind: own.logic for own in models if not isinstance(own.logic, SensorModel | Components)
        }
        self.modifier = next(
            ((own.kind, own.logic) for own in models if isinstance(own.logic, LifeModifier)), None
        )
        self.components: dict[str, Group] = {
            name: Group([part, *repairs], policy, (), intake)
            for own in models
            if isinstance(own.logic, Components)
            for name, part in own.logic.models.items()
        }
        detectors = [
            (own.logic, own.bundle.fingerprint)
            for own in models
            if isinstance(own.logic, Detector) and not isinstance(own.logic, Prognoser)
        ]
        self.explainer = self.prognoser if isinstance(self.prognoser, Explainer) else None
        self.declaration = declaration_of(self.prognoser)
        self.follows_surges = AlertKind.DEGRADATION_SURGE in self.declaration.alerts
        self.inputs = tuple(self.prognoser.inputs) if self.prognoser else ()
        self.new_track = packed(self.prognoser.new_state()) if self.prognoser else b""
        units = [self.prognoser.unit] if self.prognoser else [own.time_unit for own in self.monitors.values()]
        parts = self.components.values()
        self.unit: str = next(
            filter(None, [*units, *(own.unit for own, _ in detectors), *(own.unit for own in parts)]), "cycle"
        )
        self.detectors = [_bound(own, fingerprint, self.unit) for own, fingerprint in detectors]
        self.reads_sensors = bool(self.prognoser or detectors)
        self.readings: tuple[str, ...] = tuple(
            dict.fromkeys(
                chain(self.inputs, *(own.inputs for own in self.detectors), *(own.readings for own in parts))
            )
        )
        # Where no model goes by the age, a sample may come without one, and is this much older than the last.
        self.step_without_age = detectors[0][0].usual_step if detectors and not units else None
        self.intake = (intake or _shared_intake(models)) if self.reads_sensors else None
        of_rule = self.intake.rule.columns if self.intake and self.intake.rule else ()
        self.listener = (
            listener_for(models, self.policy.waveforms, (*self.readings, *of_rule))
            if self.reads_sensors
            else None
        )
        self.counts_age: bool = bool(self.intake and self.intake.usual_step) or any(
            own.counts_age for own in parts
        )
        # What turns the asset's ages into each monitor's; None where that monitor goes by the calendar.
        self.age_factors = {
            kind: conversion_factor(self.unit, monitor.time_unit or self.unit)
            for kind, monitor in self.monitors.items()
        }
        self.by_calendar = [kind for kind, factor in self.age_factors.items() if factor is None]
        self._refuse_misfits()

    def _refuse_misfits(self) -> None:
        if self.modifier and self.prognoser and math.isinf(self.prognoser.typical_life):
            raise InputError(
                "A model of repairs needs to know the life of a new asset, and the model of remaining life beside it "
                "was trained on no data. Train that one on some histories, or leave the model of repairs out."
            )
        if self.counts_age and not seconds_per(self.unit):
            raise InputError(
                f"Dates cannot be counted in {self.unit}s, the unit of the model. Train it on the dated export."
            )
        if self.policy.sampling.age == "elapsed" and not seconds_per(self.unit):
            raise InputError(
                f'sampling.age = "elapsed" needs a model that counts time, and this one counts {self.unit}s. '
                'Use "count", or send the age.'
            )

    @property
    def analyser(self) -> Analyser | None:
        """For files. The components of a machine were trained on the same waveforms."""
        listener = self.listener or next((own.listener for own in self.components.values()), None)
        return listener.analyser if listener else None

    def serves(self, asset: str) -> bool:
        return is_named_by(asset, self.patterns)

    def warning(self) -> str | None:
        """What is to be said once of the whole group, and not of each asset."""
        for model in self.models:
            if isinstance(model.logic, Prognoser) and math.isfinite(model.logic.typical_life):
                rule = maintenance_rule(model.logic, self.policy, getattr(model.logic, "cap", math.inf))
                if rule.risk_limit != rule.policy.risk_limit:
                    return unmet_risk_limit(rule, model.bundle.name, self.unit)
        return next(filter(None, map(Group.warning, self.components.values())), None)


def is_named_by(asset: str, patterns: Sequence[str]) -> bool:
    return any(asset == pattern or fnmatchcase(asset, pattern) for pattern in patterns)


def _joined_prognoser(models: Sequence[Model]) -> tuple[Prognoser | None, str]:
    """With its fingerprint, which does not depend on the order that the models are named in."""
    found = [(own.logic, own.bundle.fingerprint) for own in models if isinstance(own.logic, Prognoser)]
    if len(found) < 2:
        return found[0] if found else (None, "")
    found.sort(key=lambda own: (declaration_of(own[0]) is not REMAINING_LIFE, own[1]))
    return FirstToEnd([own for own, _ in found]), "+".join(own for _, own in found)


def _shared_intake(models: Sequence[Model]) -> Intake | None:
    """All get the same samples. Where a model goes by the age, it alone says how that is counted."""
    readers = [own for own in models if isinstance(own.logic, SensorModel)]
    carried = [getattr(own.bundle, "intake", None) or Intake() for own in readers]
    if all(own == Intake() for own in carried):
        return None
    rules = {own.rule: own.running for own in carried if own.rule}
    aged = [own for own, model in zip(carried, readers, strict=True) if isinstance(model.logic, Prognoser)]
    by_running = {bool(own.rule) for own in aged if own.usual_step} | {bool(rules)}
    if len(rules) > 1 or len(by_running) > 1 or len({own.every for own in carried}) > 1:
        raise InputError(
            f"{' and '.join(own.bundle.name for own in readers)} would serve the same assets, but were not trained "
            "with the same --running and --every. Train them alike."
        )
    counted = [own for own in aged or carried if own.usual_step]
    return msgspec.structs.replace((counted or [Intake()])[0], running=next(iter(rules.values()), None))


def _bound(model: Detector, fingerprint: str, unit: str) -> BoundDetector:
    factor = None if model.unit == ROW_UNIT else conversion_factor(unit, model.unit)
    return BoundDetector(model, model.declaration, tuple(model.inputs), fingerprint, factor)


def _role(model: Model) -> str | None:
    """What only one model can give. A prognoser with a section of its own is about one end of life among many."""
    if not isinstance(model.logic, Prognoser):
        return model.kind
    return "remaining life" if declaration_of(model.logic) is REMAINING_LIFE else None


def _refuse_rivals(models: Sequence[Model]) -> None:
    roles = list(map(_role, models))
    for role, count in Counter(roles).items():
        if role and count > 1:
            rivals = [model.bundle.name for model, own in zip(models, roles, strict=True) if own == role]
            raise InputError(
                f"{' and '.join(rivals)} would both give {role} for the same assets. "
                "Keep one, or bind each to its own assets with [[group]] tables in a configuration file."
            )
