"""A model kind's part in the demo."""

from dataclasses import dataclass

from wearwatch.ingest.inputs import Input


@dataclass(frozen=True)
class Scene:
    story: str  # One sentence on what to look for.
    assets: str  # A pattern that matches its assets' names and no other scene's.
    models: tuple[str, ...]
    # Each input with the point at which it is sent, from 0 (the start) to 1 (the end). The demo's daemon
    # goes by the data's own time, so `ts` may run as fast as the story needs.
    script: list[tuple[float, Input]]
    settings: str = ""  # More lines for its [[group]] in the configuration.
    missions: str = ""  # A spec of missions, as TOML. A coordinator is run on it.
