"""The training loop, and the members' answers on the assets that they were kept from."""

import numpy as np
import torch
from torch import Tensor

from wearwatch.arrays import Bools, Floats, Ints
from wearwatch.errors import RunError
from wearwatch.progress import progress_bar
from wearwatch.sensors.rul.calibration import to_location
from wearwatch.sensors.rul.design import Design
from wearwatch_trainer.rul.examples import Examples
from wearwatch_trainer.rul.network import Ensemble
from wearwatch_trainer.rul.settings import Settings

_STEPS_PER_NOTE = 50
_ROWS_PER_RUN = 1024


def fit_network(
    network: Ensemble, examples: Examples, folds: Ints, design: Design, settings: Settings, title: str | None
) -> None:
    """Member m learns from every asset whose fold is not m. With a `title`, a progress bar is shown."""
    inputs = torch.from_numpy(examples.inputs)
    network.scale_to(inputs)
    prepared = network.prepare(inputs)
    truth, exact = (torch.from_numpy(part).float() for part in targets(design, examples))
    allowed = [torch.from_numpy(np.flatnonzero(folds[examples.assets] != m)) for m in range(settings.members)]
    optimiser = torch.optim.AdamW(
        network.parameters(), settings.learning_rate, weight_decay=settings.weight_decay, fused=True
    )
    network.train()
    with progress_bar(title or "", -(-settings.steps // _STEPS_PER_NOTE), visible=bool(title)) as advance:
        for step in range(settings.steps):
            if step % _STEPS_PER_NOTE == 0:
                shape = (_STEPS_PER_NOTE, settings.batch_size)
                batches = torch.stack([rows[torch.randint(len(rows), shape)] for rows in allowed], dim=1)
            rows = batches[step % _STEPS_PER_NOTE]
            batch = prepared.index_select(0, rows.flatten()).reshape(*rows.shape, -1)
            loss = _loss(*network.each_member(batch), truth[rows], exact[rows])
            optimiser.zero_grad()
            loss.backward()  # type: ignore[no-untyped-call]
            torch.nn.utils.clip_grad_norm_(network.parameters(), 1.0)
            optimiser.param_groups[0]["lr"] = settings.learning_rate * _schedule(step / settings.steps)
            optimiser.step()
            if step % _STEPS_PER_NOTE == 0:
                advance(f"(loss {loss.item():.3f})")
    network.eval()
    if not all(parameter.isfinite().all() for parameter in network.parameters()):
        raise RunError("Training diverged. Set a lower learning_rate with --settings.")


def targets(design: Design, examples: Examples) -> tuple[Floats, Bools]:
    """Each row's location, and whether that is exact. Past the cap or with no failure, it is "at least"."""
    exact = examples.failed & (examples.remaining < design.cap)
    return to_location(design, np.minimum(examples.remaining, design.cap)), exact


def held_out_answers(network: Ensemble, examples: Examples, folds: Ints) -> tuple[Floats, Floats]:
    """Each row's location and scale, from the one member that never saw its asset."""
    answers, members = [], torch.from_numpy(folds[examples.assets])
    with torch.no_grad():
        for rows in torch.split(torch.arange(len(members)), _ROWS_PER_RUN):
            each = torch.stack(network.each_member(network.prepare(torch.from_numpy(examples.inputs)[rows])))
            answers.append(each[:, members[rows], torch.arange(len(rows))])
    location, scale = torch.cat(answers, dim=1).double().numpy()
    return location, scale


def _schedule(done: float) -> float:
    """Up over the first tenth, then down to nothing."""
    return min(0.02 + done / 0.1, (1 - done) / 0.9)


def _loss(location: Tensor, scale: Tensor, truth: Tensor, exact: Tensor) -> Tensor:
    """The negative log-likelihood of Student's t with 4 degrees of freedom, censored where not exact.

    Under a normal likelihood the few assets that defy their readings would widen every other's interval.
    """
    error = (truth - location) / scale
    spread = error**2 + 4
    sine = error * spread.rsqrt()
    survival = (1 - sine) ** 2 * (2 + sine) / 4
    return (exact * (2.5 * (spread / 4).log() + scale.log()) - (1 - exact) * (survival + 1e-9).log()).mean()
