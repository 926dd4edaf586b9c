"""Which models and policy serve which assets."""

import math
from collections import Counter
from collections.abc import Sequence
from fnmatch import fnmatchcase
from typing import Any

from wearwatch.decisions.contract import LifeModifier, Monitor
from wearwatch.decisions.maintenance import maintenance_rule
from wearwatch.decisions.policy import Policy
from wearwatch.engine.wording import unmet_risk_limit
from wearwatch.errors import InputError
from wearwatch.kinds import Model
from wearwatch.sensors.contract import Explainer, Prognoser
from wearwatch.units import conversion_factor, seconds_per


class Group:
    """Assets whose names match one of `patterns`, served by one model of each kind at most."""

    def __init__(
        self, models: Sequence[Model], policy: Policy | None = None, patterns: Sequence[str] = ("*",)
    ) -> None:
        self.models = tuple(models)
        self.policy = policy or Policy()
        self.patterns = tuple(patterns)
        self.prognoser: Prognoser | None = None
        self.fingerprint = ""
        self.monitors: dict[str, Monitor[Any]] = {}
        self.modifier: tuple[str, LifeModifier] | None = None
        _refuse_rivals(models)
        for model in models:
            if isinstance(model.logic, Prognoser):
                self.prognoser, self.fingerprint = model.logic, model.bundle.fingerprint
            else:
                self.monitors[model.kind] = model.logic
            if isinstance(model.logic, LifeModifier):
                self.modifier = (model.kind, model.logic)
        self.explainer = self.prognoser if isinstance(self.prognoser, Explainer) else None
        self.inputs = tuple(self.prognoser.inputs) if self.prognoser else ()
        self.new_track = self.prognoser.new_state().astype("<f8").tobytes() if self.prognoser else b""
        units = [monitor.time_unit for monitor in self.monitors.values() if monitor.time_unit]
        self.unit = self.prognoser.unit if self.prognoser else next(iter(units), "cycle")
        if self.policy.sampling.age == "elapsed" and not seconds_per(self.unit):
            raise InputError(
                f'sampling.age = "elapsed" needs a model that counts time, and this one counts {self.unit}s. '
                'Use "count", or send the age.'
            )
        # What turns the asset's ages into each monitor's; None where that monitor goes by the calendar.
        self.age_factors = {
            kind: conversion_factor(self.unit, monitor.time_unit or self.unit)
            for kind, monitor in self.monitors.items()
        }
        self.by_calendar = [kind for kind, factor in self.age_factors.items() if factor is None]

    def serves(self, asset: str) -> bool:
        return is_named_by(asset, self.patterns)

    def warning(self) -> str | None:
        """What is to be said once of the whole group, and not of each asset."""
        for model in self.models:
            if isinstance(model.logic, Prognoser):
                rule = maintenance_rule(model.logic, self.policy, getattr(model.logic, "cap", math.inf))
                if rule.risk_limit != rule.policy.risk_limit:
                    return unmet_risk_limit(rule, model.bundle.name, self.unit)
        return None


def is_named_by(asset: str, patterns: Sequence[str]) -> bool:
    return any(asset == pattern or fnmatchcase(asset, pattern) for pattern in patterns)


def _refuse_rivals(models: Sequence[Model]) -> None:
    roles = ["remaining life" if isinstance(model.logic, Prognoser) else model.kind for model in models]
    for role, count in Counter(roles).items():
        if count > 1:
            rivals = [model.bundle.name for model, own in zip(models, roles, strict=True) if own == role]
            raise InputError(
                f"{' and '.join(rivals)} would both give {role} for the same assets. "
                "Keep one, or bind each to its own assets with [[group]] tables in a configuration file."
            )
