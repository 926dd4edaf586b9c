"""A configuration with its models loaded and its certificates read: all that a reload replaces."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from wearwatch.broker import Broker
from wearwatch.config import Config, load_groups
from wearwatch.daemon.dialer import Dialer
from wearwatch.daemon.session import last_will
from wearwatch.engine import AssetState, Engine, Group
from wearwatch.errors import InputError
from wearwatch.ingest.routing import Router
from wearwatch.topics import render
from wearwatch.vitals import ServedModel


@dataclass(frozen=True)
class Setup:
    config: Config
    broker: Broker
    router: Router
    groups: list[Group]

    @classmethod
    def of(cls, config: Config, models: Sequence[str] = ()) -> "Setup":
        return cls(config, config.broker.address(), config.router(), load_groups(config, models))

    def new_engine(self, states: Mapping[str, AssetState]) -> Engine:
        return Engine(
            self.groups,
            states,
            follow_calendar=self.config.clock == "wall",
            zone=self.config.input.time_zone(),
        )

    def new_dialer(self, daemon_id: str) -> Dialer:
        return dialer_for(self.config, self.broker, daemon_id)

    def served_models(self) -> list[ServedModel]:
        bundles = dict.fromkeys(model.bundle for group in self.groups for model in group.models)
        counting = {model.bundle for group in self.groups if group.counts_age for model in group.models}
        return [
            ServedModel(own.name, own.manifest.kind, own.fingerprint, own.provider, own in counting)
            for own in bundles
        ]

    def succeeding(self, running: "Setup") -> "Setup":
        """This one, fit to take the running one's place. Sparkplug's sessions are kept where they can be."""
        for key in ("id", "state", "page"):
            if self._differs(running, key):
                raise InputError(f"'{key}' cannot change while the daemon runs. Restart it instead.")
        return (
            self
            if self._differs(running, "topics", "input", "sparkplug")
            else replace(self, router=running.router)
        )

    def needs_new_link(self, running: "Setup") -> bool:
        """A renewed certificate or password does not: it serves from the next connection on."""
        return self._differs(running, "broker", "topics", "sparkplug", "cloudevents")

    def _differs(self, other: "Setup", *keys: str) -> bool:
        return any(getattr(self.config, key) != getattr(other.config, key) for key in keys)


def dialer_for(config: Config, broker: Broker, daemon_id: str) -> Dialer:
    filters = [*config.router().filters, render(config.topics.sync, id=daemon_id)]
    return Dialer(broker, f"wearwatch-{daemon_id}", filters, last_will(config, daemon_id))
