"""How a group's models and configuration together say that waveforms are read."""

from collections.abc import Iterable, Mapping, Sequence

from wearwatch.errors import InputError
from wearwatch.ingest.tables import column_key
from wearwatch.kinds import Model
from wearwatch.signals.analyser import Analyser, Analysis, Snapshot
from wearwatch.signals.recipe import channel_of, joined, recipe_for
from wearwatch.signals.settings import WaveformSettings
from wearwatch.signals.waveform import Flaw, FlawKind, Waveform
from wearwatch.signals.windows import load_window_encoder


class Listener:
    def __init__(self, analyser: Analyser, readings: Sequence[str]) -> None:
        """`readings` are all that the group needs."""
        self.analyser = analyser
        self._channels = {column_key(name): name for name in analyser.recipe.channels}
        made = set(map(column_key, analyser.names))
        self._derived = {
            key for key in map(column_key, readings) if key in made or channel_of(key) in self._channels
        }
        self.sets_pace = bool(self._derived)
        scalars = [own for own in readings if column_key(own) not in self._derived] * self.sets_pace
        speed = analyser.recipe.speed_reading
        self.scalars = tuple(
            dict.fromkeys(filter(None, (*scalars, speed)))
        )  # Held from one message to the next.

    def waveforms_in(self, sent: Mapping[str, Waveform], *, named_only: bool = False) -> dict[str, Waveform]:
        """Under the recipe's names for them. One that names no channel takes any."""
        if not (self._channels or named_only):
            return dict(sent)
        return {name: own for key, own in sent.items() if (name := self._channels.get(column_key(key)))}

    def note_unmade(self, snapshot: Snapshot, analysis: Analysis) -> None:
        """A model that was trained on no waveform may ask for a reading that this one cannot give."""
        for channel in snapshot.waveforms:
            if self.analyser.recipe.channels.get(channel) is None and channel not in analysis.flaws:
                unmade = self._derived - set(map(column_key, analysis.readings))
                if own := sorted(name for name in unmade if channel_of(name) == column_key(channel)):
                    analysis.flaws[channel] = Flaw(FlawKind.NO_READING, detail=", ".join(own))

    def has_derived(self, names: Iterable[str]) -> bool:
        """A gateway may work the readings out itself."""
        return not self._derived.isdisjoint(map(column_key, names))


def listener_for(
    models: Sequence[Model], settings: WaveformSettings, readings: Sequence[str]
) -> Listener | None:
    """None where no model reads waveforms, and no bearing is to be diagnosed."""
    readers = [(own.bundle, recipe) for own in models if (recipe := getattr(own.bundle, "recipe", None))]
    if not readers:
        # Without settings, a name like "pump.rms" is that of a plain sensor.
        recipe = None if settings == WaveformSettings() else recipe_for(readings, settings)
        return Listener(Analyser(recipe), readings) if recipe else None
    recipe = joined([own.with_settings(settings) for _, own in readers])
    if recipe is None:
        raise InputError(
            f"{' and '.join(bundle.name for bundle, _ in readers)} would serve the same assets, but read waveforms "
            "at different rates, or with other bands, units, speeds or orders. Train them alike."
        )
    encoder = next(filter(None, (load_window_encoder(bundle) for bundle, _ in readers)), None)
    return Listener(Analyser(recipe, encoder), readings)
