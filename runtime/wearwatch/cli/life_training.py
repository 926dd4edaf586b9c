"""What `train rul` and `train hsmm` share: one model for the machine, or one for each of its components."""

import logging
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, TypeAlias

from wearwatch.bundle import Bundle, Manifest, Training
from wearwatch.cli import common
from wearwatch.cli.training import Job, print_verdict, tell_findings
from wearwatch.errors import InputError
from wearwatch.ingest.histories import Histories, Layout
from wearwatch.ingest.lives import JoinRules
from wearwatch.ingest.lives.fleets import read_fleet
from wearwatch.ingest.lives.records import Fleet

log = logging.getLogger(__name__)

Learn: TypeAlias = Callable[[Histories, Training, Path], Bundle]  # Writes the model to that folder.

_LEAST_FAILURES = 3
_LEAST_SAMPLES = 3


def train_on_lives(
    job: Job,
    files: Sequence[Path],
    layout: Layout,
    rules: JoinRules,
    keep: Sequence[str],
    learn: Learn,
    details: bool,
) -> None:
    with job.started():
        fleet = read_fleet(files, layout, rules, keep=keep)
        tell_findings(fleet, with_counts=bool(rules.events))
        origin = job.origin(
            files, columns=fleet.frame.columns, intake=fleet.intake, waveforms=fleet.frame.recipe
        )
        if fleet.components:
            _train_components(job, fleet, origin, learn, details)
            return
        manifest = learn(fleet.histories(), origin, job.out).manifest
    job.tell(manifest, lambda: print_verdict(job.out, manifest, details), **_findings(fleet))


def _findings(fleet: Fleet) -> dict[str, Any]:
    return {"lives": fleet.counts(), "left_out": fleet.left_out, "notes": fleet.notes}


def _train_components(job: Job, fleet: Fleet, origin: Training, learn: Learn, details: bool) -> None:
    from wearwatch_trainer.export.folder import write_components

    failures = {
        name: sum(own.failed and len(own.ages) >= _LEAST_SAMPLES for own in fleet.histories(name).assets)
        for name in fleet.components
    }
    skipped = {name: count for name, count in failures.items() if count < _LEAST_FAILURES}
    if len(skipped) == len(failures):
        raise InputError(
            f"No component has {_LEAST_FAILURES} failures with readings before them. Pass --whole-asset to count "
            "them together, or use `wearwatch train anomaly`."
        )
    manifests: dict[str, Manifest] = {}

    def write(name: str, folder: Path) -> None:
        log.info("Training the model of %s, on %d failures.", name, failures[name])
        try:
            manifests[name] = learn(fleet.histories(name), origin, folder).manifest
        except InputError as error:
            raise InputError(f"Component '{name}': {error}") from error

    names = [name for name in fleet.components if name not in skipped]
    whole, folders = write_components(job.out, names, write, fleet.frame.time_unit, origin)

    def in_words() -> None:
        for name, manifest in manifests.items():
            common.say(f"Component {name}")
            print_verdict(job.out / folders[name], manifest, details, is_part=True)
            common.say("")
        for name, count in skipped.items():
            common.say(f"{name} has no model and will not be watched: {count} failure(s) are too few.")
        common.say(
            f"Wrote {len(names)} model(s) to {job.out}. Try them with: "
            f"wearwatch predict FILE --events LOG --model {job.out} --last"
        )

    parts = {
        name: {"out": job.out / folders[name], "kind": own.kind, "inputs": [item.name for item in own.inputs]}
        | {"metrics": own.metrics, "lives": fleet.counts(name)}
        for name, own in manifests.items()
    }
    job.tell(whole.manifest, in_words, components=parts, skipped=skipped, **_findings(fleet))
