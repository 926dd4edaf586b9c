"""The configuration: one TOML file, with every key optional."""

import logging
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any, Literal, TypeVar

import msgspec

from wearwatch.broker import BrokerConfig
from wearwatch.bundle import Device
from wearwatch.daemon.page import PageConfig
from wearwatch.decisions.policy import Policy
from wearwatch.engine import Group
from wearwatch.errors import InputError
from wearwatch.ingest.readings import InputConfig
from wearwatch.ingest.routing import Router
from wearwatch.ingest.settings import read_toml
from wearwatch.kinds import load_model
from wearwatch.topics import SparkplugConfig, Topics

T = TypeVar("T", bound=msgspec.Struct)
Names = Annotated[tuple[str, ...], msgspec.Meta(min_length=1)]


class GroupConfig(Policy, frozen=True, kw_only=True):
    assets: Names = ("*",)
    models: tuple[str, ...] = ()


class Config(msgspec.Struct, frozen=True, kw_only=True):
    id: Annotated[str, msgspec.Meta(pattern=r"^[A-Za-z0-9_.-]{1,64}$")] | None = None
    state: str = "wearwatch-state"
    device: Device = Device.AUTO
    clock: Literal["wall", "data"] = "wall"
    cloudevents: bool = False
    broker: BrokerConfig = BrokerConfig()
    topics: Topics = Topics()
    input: InputConfig = msgspec.field(default_factory=InputConfig)
    sparkplug: SparkplugConfig = SparkplugConfig()
    page: PageConfig = PageConfig()
    groups: tuple[GroupConfig, ...] = msgspec.field(default=(), name="group")

    def __post_init__(self) -> None:
        if any(own.startswith("$share/") for own in self.topics.filters) and not self.broker.sticky_shares:
            raise ValueError(
                "a $share subscription spreads an asset's samples over several daemons. Split the fleet with "
                "plain filters, or set broker.sticky_shares = true if the broker keeps each topic on one subscriber"
            )

    def router(self) -> Router:
        return Router(self.topics, self.input, self.sparkplug)


def read_config(path: Path | None) -> Config:
    """The defaults without a file. Paths in a file are relative to that file."""
    if path is None:
        return Config()
    config = read_toml(path, Config)

    def located(model: str) -> str:
        return str(path.parent / model) if (path.parent / model).exists() else model

    groups = [
        msgspec.structs.replace(group, models=tuple(map(located, group.models))) for group in config.groups
    ]
    return _with_paths(
        config,
        path.parent,
        ("state",),
        groups=tuple(groups),
        broker=_with_paths(config.broker, path.parent, ("password_file", "ca_file", "cert_file", "key_file")),
        page=_with_paths(config.page, path.parent, ("token_file",)),
    )


def _with_paths(table: T, folder: Path, keys: Sequence[str], **others: Any) -> T:
    paths = {key: str(folder / own) for key in keys if (own := getattr(table, key))}
    return msgspec.structs.replace(table, **paths, **others)


def load_groups(config: Config, models: Sequence[str] = (), *, warn: bool = True) -> list[Group]:
    """Load each model once. `models` serve the groups that name none, and any asset outside the groups."""
    groups = list(config.groups)
    if models and not any("*" in group.assets and not group.models for group in groups):
        if any("*" in group.assets for group in groups):
            raise InputError(
                "--model would serve no asset: a [[group]] binds them all already. Leave one of the two out."
            )
        groups.append(GroupConfig())
    if not groups or not all(group.models or models for group in groups):
        raise InputError(
            "No model is given. Pass --model, such as --model cmapss-fd001, or list `models` in each [[group]] of "
            "the configuration."
        )
    names = dict.fromkeys(name for group in groups for name in group.models or models)
    loaded = {name: load_model(name, config.device) for name in names}
    served = [
        Group([loaded[name] for name in group.models or models], group, group.assets) for group in groups
    ]
    warn_of(served if warn else ())
    return served


def warn_of(groups: Sequence[Group]) -> None:
    for warning in dict.fromkeys(filter(None, map(Group.warning, groups))):
        logging.getLogger(__name__).warning("Warning: %s", warning)
