"""A fleet's histories, shared out between processes or the workers of a cluster."""

import tempfile
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Self, TypeVar

from wearwatch.bundle import MANIFEST_FILE, Bundle, Device
from wearwatch.decisions.policy import Policy
from wearwatch.engine import Group
from wearwatch.ingest.histories import Histories
from wearwatch.kinds import Model, model_in
from wearwatch.parallel import Workers

Result = TypeVar("Result")

_SAMPLES_PER_TASK = 30_000
_TASKS_WORTH_A_POOL = 3  # Fewer are done before more processes would have started.


def spread_over_assets(
    replay: Callable[[Group, Histories], Sequence[Result]],
    group: Group,
    histories: Histories,
    cluster: str | None = None,
    processes: int | None = None,
) -> list[Result]:
    """`replay(group, histories)`, for a function such as `replay_lives` that takes each asset by itself.

    The assets are split the same way for any number of workers, so the results are the same too.
    """
    parts = _split(histories)
    if cluster is None and (processes == 1 or len(parts) < (2 if processes else _TASKS_WORTH_A_POOL)):
        return [result for part in parts for result in replay(group, part)]
    packed = [_PackedModel.of(model) for model in group.models]
    with Workers(cluster, processes) as workers:
        results = workers.map(partial(_replay_part, replay, packed, group.policy), parts)
        return [result for part in results for result in part]


@dataclass(frozen=True)
class _PackedModel:
    """A model's files, for a worker that cannot see its folder."""

    name: str
    files: dict[str, bytes]
    device: Device

    @classmethod
    def of(cls, model: Model) -> Self:
        bundle = model.bundle
        files = {name: bundle.read(name) for name in bundle.manifest.files}
        return cls(
            bundle.name, files | {MANIFEST_FILE: (bundle.folder / MANIFEST_FILE).read_bytes()}, bundle.device
        )

    def unpack(self, parent: Path) -> Model:
        folder = parent / self.name
        folder.mkdir(parents=True)
        for name, content in self.files.items():
            (folder / name).write_bytes(content)
        return model_in(Bundle(folder, self.device))


def _replay_part(
    replay: Callable[[Group, Histories], Sequence[Result]],
    packed: Sequence[_PackedModel],
    policy: Policy,
    part: Histories,
) -> Sequence[Result]:
    with tempfile.TemporaryDirectory(prefix="wearwatch-") as scratch:
        models = [model.unpack(Path(scratch, str(number))) for number, model in enumerate(packed)]
        return replay(Group(models, policy), part)


def _split(histories: Histories) -> list[Histories]:
    parts, first, samples = [], 0, 0
    for count, history in enumerate(histories.assets, 1):
        samples += len(history.ages)
        if samples >= _SAMPLES_PER_TASK or count == len(histories.assets):
            parts.append(histories.subset(range(first, count)))
            first, samples = count, 0
    return parts
