"""Training the networks on sampled rates, and scoring their exported graphs."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import nn

from wearwatch.arrays import Floats
from wearwatch.bundle import Graph
from wearwatch.decisions.repair_rate.distribution import RequiredRate
from wearwatch.progress import progress_bar
from wearwatch_trainer.repair_rate.networks import (
    INPUT,
    WIDTH,
    exact_answer,
    over_all_components,
    seeded_network,
)

_BATCH = 128
_PADDED_ROWS = 16  # Of a batch: with a component repeated, as where only two are left to compare.
_LEARNING_RATES = {"fcnn": 0.01, "lstm": 0.025}  # The paper's best.
_STEPS_PER_NOTE = 100


def sample_log_rates(
    failure_rates: Sequence[float] | Floats,
    availabilities: Sequence[float],
    rows: int,
    random: np.random.Generator,
) -> Floats:
    """Logarithms of required rates [rows, component, availability], each drawn by itself."""
    draws = [
        [RequiredRate.of(rate, level).sample(random, rows) for level in availabilities]
        for rate in failure_rates
    ]
    return np.log(draws).transpose(2, 0, 1)


def train_network(name: str, steps: int, seed: int) -> nn.Module:
    """Each batch is new, and is of components with random failure rates, so no spec is favoured."""
    network, random = seeded_network(name, seed), np.random.default_rng(seed)
    optimiser = torch.optim.Adam(network.parameters(), betas=(0.9, 0.99))
    schedule = torch.optim.lr_scheduler.OneCycleLR(
        optimiser, _LEARNING_RATES[name], total_steps=steps, cycle_momentum=False
    )
    with progress_bar(f"Training the {name.upper()}", steps // _STEPS_PER_NOTE) as advance:
        for step in range(1, steps + 1):
            log_rates = sample_log_rates([1.0] * WIDTH, [0.5] * WIDTH, _BATCH, random)
            log_rates += random.normal(scale=1.5, size=(_BATCH, WIDTH, 1))
            log_rates[:_PADDED_ROWS, -1] = log_rates[:_PADDED_ROWS, -2]
            estimate = network(torch.tensor(log_rates, dtype=torch.float32))
            truth = torch.tensor(exact_answer(name, log_rates), dtype=torch.float32)
            loss = nn.functional.smooth_l1_loss(estimate, truth, beta=0.01)
            optimiser.zero_grad()
            torch.autograd.backward(loss)
            optimiser.step()
            schedule.step()
            if step % _STEPS_PER_NOTE == 0:
                advance(f"loss {loss.item():.4f}")
    return network.eval()


def estimates_and_truths(
    name: str, graph: Graph, failure_rates: Floats, availabilities: Sequence[float], rows: int, seed: int
) -> tuple[Floats, Floats]:
    """Log rates [rows, availability] by the graph and exactly, on samples that no training has drawn."""
    random = np.random.default_rng([seed, 1])
    estimates, truths = [], []
    for first in range(0, len(availabilities), WIDTH):
        levels = np.resize(availabilities[first : first + WIDTH], WIDTH).tolist()
        log_rates = sample_log_rates(failure_rates, levels, rows, random)
        estimates.append(over_all_components(lambda values: graph.run({INPUT: values})[0], log_rates))
        truths.append(exact_answer(name, log_rates))
    return np.hstack(estimates)[:, : len(availabilities)], np.hstack(truths)[:, : len(availabilities)]


def r_squared(estimates: Floats, truths: Floats) -> Floats:
    """For each availability by itself: pooled, the differences between availabilities would flatter it."""
    explained: Floats = 1 - np.square(estimates - truths).mean(axis=0) / truths.var(axis=0)
    return explained
