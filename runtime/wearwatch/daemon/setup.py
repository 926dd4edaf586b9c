"""A configuration with its models loaded and its certificates read: all that a reload replaces."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from wearwatch.broker import Broker
from wearwatch.config import Config, load_groups
from wearwatch.daemon.dialer import Dialer
from wearwatch.daemon.session import last_will
from wearwatch.daemon.vitals import ServedModel
from wearwatch.engine import AssetState, Engine, Group
from wearwatch.errors import InputError
from wearwatch.ingest.routing import Router
from wearwatch.topics import render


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
        return Engine(self.groups, states, follow_calendar=self.config.clock == "wall")

    def new_dialer(self, daemon_id: str) -> Dialer:
        return dialer_for(self.config, self.broker, daemon_id)

    def served_models(self) -> list[ServedModel]:
        bundles = dict.fromkeys(model.bundle for group in self.groups for model in group.models)
        return [ServedModel(own.name, own.manifest.kind, own.fingerprint, own.provider) for own in bundles]

    def check_can_replace(self, running: "Setup") -> None:
        for key in ("id", "state", "page"):
            if getattr(self.config, key) != getattr(running.config, key):
                raise InputError(f"'{key}' cannot change while the daemon runs. Restart it instead.")

    def needs_new_link(self, running: "Setup") -> bool:
        """With TLS it always does, as a certificate may have been renewed under the same name."""
        keys = ("topics", "sparkplug", "cloudevents")
        return self.broker != running.broker or any(
            getattr(self.config, key) != getattr(running.config, key) for key in keys
        )


def dialer_for(config: Config, broker: Broker, daemon_id: str) -> Dialer:
    filters = [*config.router().filters, render(config.topics.sync, id=daemon_id)]
    return Dialer(broker, f"wearwatch-{daemon_id}", filters, last_will(config, daemon_id))
