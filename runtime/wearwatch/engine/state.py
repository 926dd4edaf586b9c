"""All that the engine remembers of an asset. It is stored, so a field never changes its name, meaning or default."""

from typing import NamedTuple

import msgspec
import numpy as np

from wearwatch.alerts.lifecycle import AlertBook
from wearwatch.decisions.anomaly import NO_STREAK, Streak
from wearwatch.ingest.inputs import Sample, Segment
from wearwatch.messages import Movement
from wearwatch.sensors.contract import Baseline
from wearwatch.sensors.distribution import LifeDistribution
from wearwatch.sensors.faults import Faults
from wearwatch.signals.findings import Line
from wearwatch.signals.waveform import Flaw


class Estimate(msgspec.Struct, gc=False, omit_defaults=True):
    """The prognosis at the latest sample."""

    age: float
    mean: float
    quantiles: list[float]
    cap: float
    due_in: float
    warming_up: bool = False
    out_of_range: bool = False
    fault: str | None = None
    surge: float = 0.0  # The life lost in a surge that is still recent.
    endurance: float | None = None
    moved: tuple[Movement, ...] = ()
    next_sample_in: float = 0.0
    steps: tuple[float, ...] = ()  # The last three in age, from one sample to the next.
    age_given_back: float = 0.0  # By repairs.
    causes: Faults = ()  # What `fault` puts in words.
    details: tuple[float, ...] = ()  # For the model's own section of health.
    is_withheld: bool = False
    typical_life: float | None = None  # The asset's own, where the model knows no fleet.

    @property
    def sees_no_end(self) -> bool:
        """With no fleet and no end in sight, the lower quantiles show how briefly the asset was watched."""
        return self.typical_life is not None and bool(self.life_at(self.age).capped[0])

    def unwatched_at(self, age: float) -> float:
        """The usage until the next sample. One that is overdue is taken to stay away as long again."""
        return max(self.next_sample_in, age - self.age)

    def life_at(self, age: float) -> LifeDistribution:
        """What is left of it at a later age, with no sample since."""
        used = max(age - self.age, 0.0)
        remaining = np.maximum(np.array([[self.mean, *self.quantiles]]) - used, 0.0)
        return LifeDistribution(remaining[:, 0], remaining[:, 1:], max(self.cap - used, 0.0))


class Score(msgspec.Struct, gc=False, omit_defaults=True):
    """A detector's, at the latest sample."""

    value: float
    limit: float
    active: bool
    warming_up: bool
    baseline: Baseline
    moved: tuple[Movement, ...] = ()
    causes: Faults = ()


class Clock(NamedTuple):
    elapsed: float  # In the detector's unit.
    age: float  # This and `ts` are of the last sample.
    ts: float | None


class Watch(msgspec.Struct, omit_defaults=True):
    """What one detector remembers of the asset."""

    model: str  # Its fingerprint.
    is_mended: bool = False  # Since training, so that the asset's baseline from there is void.
    track: bytes = b""
    clock: Clock | None = None
    score: Score | None = None
    streak: Streak = NO_STREAK


class Mission(msgspec.Struct, frozen=True):
    name: str
    length: float
    start_age: float | None  # None until the asset first tells its age.
    segments: tuple[Segment, ...] = ()

    def rest_after(self, flown: float) -> "Mission":
        """What is left of it, to be counted from the asset's next age."""
        rest, end = [], -flown
        for segment in self.segments:
            end += segment.length
            if end > 0:
                rest.append(Segment(min(segment.length, end), segment.margin))
        return Mission(self.name, self.length - flown, None, tuple(rest))


class Notice(msgspec.Struct):
    """Trouble with the stream itself. It stands until `samples_left` good samples have come."""

    subject: str
    message: str
    samples_left: int


class Unread(msgspec.Struct):
    """Messages that could not be read since the last sample. It stands until `samples_left` have come."""

    count: int
    reason: str
    samples_left: int = 1
    keeper: tuple[str, str, str] | None = None  # Of a topic that several assets share.


class SampleOrder(msgspec.Struct, omit_defaults=True):
    """Tells a life's next sample from a repeat, a late one, and the start of another life."""

    last_age: float | None = None
    trusted_age: float | None = None  # Of the last sample that the model found no fault with.
    old_life_from: float | None = None  # A first sample from this age on is probably the last life's.
    first_ts: float | None = None
    last_ts: float | None = None
    count: int = 0
    marks: list[int] = []  # Checksums of the first samples, and of each `stride`-th.
    stride: int = 8
    repeats_left: int = 0  # So many more samples above `repeated_age` are taken for a history sent again.
    repeated_age: float = 0.0
    late_in_a_row: int = 0
    behind_since: float | None = None  # By the daemon's clock: since when no sample has counted.
    fallen: list[Sample] = []  # Below `last_age`, and rising.


class Scan(msgspec.Struct):
    """The last value of each sensor that reports only its changes."""

    values: dict[str, float] = {}
    good_until: dict[str, float] = {}
    read_at: dict[str, float] = {}  # Of the values that came with a time.
    source: str = ""
    changed: list[str] = []  # Since the last sample. The rest is about these.
    began_at: float = 0.0  # By the data's time, or else the daemon's.
    ts: float | None = None
    due_at: float | None = None  # When the daemon's clock makes a sample of them.


class Tally(msgspec.Struct, omit_defaults=True):
    """For a model with an intake: the running time, and the readings that wait to be averaged."""

    ts: float | None = None  # Of the last reading...
    ran: bool = False  # ...and whether the machine ran then.
    held: dict[str, float] = {}  # The last values of the running rule's columns.
    used: float | None = None  # The age in seconds. None where it is to be taken from `age_anchor`.
    is_guessed: bool = False
    sums: dict[str, tuple[float, int]] = {}  # With their counts.
    last: tuple[float, float | None] | None = None  # The age and time of the last reading in `sums`.
    due_at: float | None = None  # When the daemon's clock makes a sample of them.


class LocalTime(NamedTuple):
    """Of the last sample, where times may come in a zone that repeats an hour."""

    ts: float
    step: float
    mark: int  # Its checksum, within that hour.


class Held(NamedTuple):
    """A scalar that waits for the next waveform. The times are the data's, or else the daemon's."""

    value: float
    at: float
    good_until: float


class StandingFinding(msgspec.Struct):
    line: Line
    is_confirmed: bool = False  # By a second snapshot.
    snapshots_ago: int = 0


class StandingFlaw(msgspec.Struct):
    flaw: Flaw
    snapshots_ago: int = 0


class AssetState(msgspec.Struct, omit_defaults=True):
    age: float | None = None
    ts: float | None = None  # The latest time in the data.
    clock: float | None = None  # How far the passing of time has been followed beyond `ts`.
    earlier_lives: float = 0.0  # The sum of the ages at which it was replaced.
    replaced_at: float | None = None  # The age that the last life ended at.
    born_at: float | None = None  # The time at which this life began, where it was told.
    timed_at: float | None = None  # By the daemon's clock: when `ts` last moved...
    sampled_at: float | None = None  # ...and the last sample.
    stale: bool = False
    order: SampleOrder = msgspec.field(default_factory=SampleOrder)
    track: bytes = b""  # The prognostic model's state, as little-endian float64...
    track_model: str = ""  # ...and that model's fingerprint.
    estimate: Estimate | None = None
    mission: Mission | None = None
    notice: Notice | None = None
    event_keys: dict[str, list[str]] = {}  # Of the last events by their type, and of the last commands.
    monitors: dict[str, bytes] = {}  # By model kind. Kept even while that kind is not bound.
    alerts: AlertBook = msgspec.field(default_factory=AlertBook)
    surge_track: bytes = b""  # The surge rule's state, as little-endian float64. Void while `track` is empty.
    silent: bool = False  # On a mission, and samples have stopped.
    failed: bool = False  # From a failure of the whole asset until it is mended or runs again.
    scan: Scan | None = None
    age_anchor: tuple[float, float | None] | None = None  # An age and its time, for the rules to count from.
    age_is_guessed: bool = False
    trend_points: int = 0
    abort_grounds: str | None = None  # The message of an abort, before a handover was added to it.
    watches: dict[str, Watch] = {}  # By the detector's section. Kept even while none is bound.
    withheld: Estimate | None = (
        None  # In place of `estimate`, while the model cannot tell remaining life yet.
    )
    tally: Tally | None = None
    stopped: bool = False
    part_of: tuple[str, str] | None = None  # The machine, and this component's name in it.
    closed_ts: float | None = None  # Of the last sample of an earlier life or counter.
    wraps_at: float | None = None  # Where its counter was seen to wrap.
    local_time: LocalTime | None = None
    held: dict[str, Held] = {}
    findings: dict[str, StandingFinding] = {}  # This and the flaws are by channel.
    flaws: dict[str, StandingFlaw] = {}
    unread: Unread | None = None

    @property
    def latest(self) -> Estimate | None:
        """For its faults and details, which hold even where its life does not."""
        return self.estimate or self.withheld

    def forget_prognosis(self) -> None:
        self.track, self.estimate, self.withheld = b"", None, None
