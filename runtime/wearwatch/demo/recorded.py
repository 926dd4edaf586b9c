"""A scene made of a user's own file."""

from pathlib import Path

import numpy as np

from wearwatch.clients.replay import interleaved
from wearwatch.demo.scene import Scene
from wearwatch.engine import Group
from wearwatch.evaluation.predictions import read_for
from wearwatch.ingest.histories import Layout
from wearwatch.ingest.inputs import Input
from wearwatch.kinds import load_model

# What the embedded broker, which is written in Python, carries well within the demo's time.
_MOST_SAMPLES = 4_000


def recorded_scene(path: Path, model: str) -> Scene:
    loaded = load_model(model)
    histories = read_for(Group([loaded]), [path], Layout())
    totals = np.cumsum([len(history.ages) for history in histories.assets])
    shown = histories.subset(range(max(1, int(np.searchsorted(totals, _MOST_SAMPLES, side="right")))))
    samples = list(interleaved(shown))[:_MOST_SAMPLES]
    script: list[tuple[float, Input]] = [
        (count / len(samples), sample) for count, sample in enumerate(samples)
    ]
    story = (
        f"{len(samples):,} of the {totals[-1]:,} samples, from {len(shown.assets)} of {len(totals)} assets."
    )
    if len(samples) < totals[-1]:
        story += " `wearwatch predict` reads them all."
    return Scene(story, "*", (str(loaded.bundle.folder.resolve()),), script)
