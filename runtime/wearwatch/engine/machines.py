"""The engine's side of a machine with components: its inputs go to them, and its health comes from them."""

from collections import deque
from collections.abc import Mapping, Sequence
from itertools import groupby
from operator import itemgetter

from wearwatch.engine.asset import Asset
from wearwatch.engine.batch import Batch, Step
from wearwatch.engine.components import rolled_up, shares_of
from wearwatch.engine.queues import Queue
from wearwatch.engine.rejections import Cause
from wearwatch.errors import InputError
from wearwatch.ingest.commands import Command
from wearwatch.ingest.inputs import Event, EventType, Input, Sample
from wearwatch.messages import Health


def health(machine: Asset, healths: Mapping[str, Health]) -> Health:
    """`healths` are by asset, and hold the machine's own and those of its components."""
    parts = {name: healths[own.name] for name, own in machine.components.items()}
    return rolled_up(
        healths[machine.name], machine.group.reads_sensors or bool(machine.group.monitors), parts
    )


def steps(wholes: Sequence[Asset], taken: list[Step], latest: dict[str, Health]) -> list[Step]:
    """One health of the machine, in place of those that its components have after one input."""
    machine_of = {part.name: own for own in wholes for part in (own, *own.components.values())}
    merged: list[Step] = []
    for position, alike in groupby(sorted(taken, key=itemgetter(0)), itemgetter(0)):
        own = list(alike)
        latest |= {step[1].asset: step[1] for step in own}
        machine = machine_of.get(own[0][1].asset)
        merged += [(position, health(machine, latest), None)] if machine else own
    return merged


def share_out(machine: Asset, numbered: tuple[int, Input], queues: dict[Asset, Queue], batch: Batch) -> None:
    """The machine itself keeps only what one of its own models can use."""
    (position, item), group, parts = numbered, machine.group, machine.components
    kept, kind = queues.setdefault(machine, deque()), item.type if isinstance(item, Event) else None
    unaged = [name for name, part in parts.items() if kind is EventType.USAGE and not _is_aged(part, queues)]
    try:
        for name, share in shares_of(item, parts, unaged).items():
            queues.setdefault(parts[name], deque()).append((position, share))
    except InputError as error:
        if not group.monitors:
            batch.reject(position, Cause.REFUSED, str(error))
    is_mission = kind in (EventType.MISSION_START, EventType.MISSION_END)
    is_usable = group.reads_sensors or (group.monitors and isinstance(item, Event | Sample))
    if isinstance(item, Command) or (is_usable and (group.prognoser or not is_mission)):
        kept.append(numbered)


def _is_aged(part: Asset, queues: dict[Asset, Queue]) -> bool:
    """Whether an event has told its age, or is about to."""
    told = (own for _, own in queues.get(part, ()) if isinstance(own, Event))
    is_known = part.state.age_anchor is not None and not (part.state.tally and part.state.tally.is_guessed)
    return is_known or any(own.starts_new_life or own.age is not None for own in told)
