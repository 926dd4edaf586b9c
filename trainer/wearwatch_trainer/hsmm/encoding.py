"""Training the DSMC encoder: the autoencoder, k-means, deep clustering, and then the axis of wear."""

import warnings
from dataclasses import dataclass

import numpy as np
import torch
from scipy.linalg import eigh
from sklearn.cluster import KMeans
from sklearn.exceptions import ConvergenceWarning
from torch import Tensor
from torch.nn import functional

from wearwatch.arrays import Bools, Floats, Ints
from wearwatch.errors import RunError
from wearwatch_trainer.hsmm.network import Decoder, Encoder, sharpened
from wearwatch_trainer.hsmm.settings import Settings

_PHASES = 10
_RIDGE = 0.005
_AXIS_EXAMPLES = 4000


@dataclass(frozen=True)
class Windows:
    """One for each tick that has a sample, of all runs."""

    readings: Floats  # [N, slots, F]
    ages: Floats  # [N], relative
    runs: Ints  # [N]
    ticks: Ints  # [N]
    life_used: Floats  # [N], from 0 to 1; NaN in a run that has not failed


def train_encoder(windows: Windows, read: Bools, settings: Settings, seed: int) -> Encoder:
    with torch.random.fork_rng(devices=[]):
        torch.manual_seed(seed)
        encoder, decoder = Encoder(settings, len(read)), Decoder(settings, len(read))
        encoder.read.copy_(torch.from_numpy(read))
        readings, ages = _tensor(windows.readings * read), _tensor(windows.ages)
        descend(encoder, decoder, readings, ages, clustering=False)
        place_centroids(encoder, encode(encoder, windows.readings, windows.ages)[2], seed)
        descend(encoder, decoder, readings, ages, clustering=True)
        _find_axis(encoder, windows)
    _number_clusters(encoder, windows)
    return encoder


def encode(encoder: Encoder, readings: Floats, ages: Floats) -> tuple[Floats, Ints, Floats]:
    """The observations, the clusters and the features."""
    with torch.no_grad():
        observations, clusters, features = encoder.eval()(_tensor(readings), _tensor(ages))
    return observations.double().numpy(), clusters.numpy(), features.double().numpy()


def _tensor(values: Floats) -> Tensor:
    return torch.tensor(values, dtype=torch.float32)


def _shifted(encoder: Encoder, readings: Tensor) -> Tensor:
    """As other assets might have read: a few runs cannot show all the ways in which sensors differ."""
    offsets = torch.randn(len(readings), 1, readings.shape[2])
    return readings + encoder.settings.sensor_offset * offsets * encoder.read


def descend(encoder: Encoder, decoder: Decoder, readings: Tensor, ages: Tensor, *, clustering: bool) -> None:
    settings, parameters = encoder.settings, [*encoder.parameters(), *decoder.parameters()]
    optimiser: torch.optim.Optimizer
    if clustering:
        optimiser = torch.optim.SGD(parameters, settings.clustering_rate, momentum=0.9, fused=True)
    else:
        optimiser = torch.optim.Adam(parameters, settings.learning_rate, fused=True)
    encoder.train()
    for _ in range(settings.clustering_steps if clustering else settings.steps):
        rows = torch.randint(len(ages), (settings.batch_size,))
        timed, features = encoder.encode(_shifted(encoder, readings[rows]), ages[rows])
        loss = decoder(features, timed, readings[rows])
        if clustering:
            membership = encoder.membership(features)
            target = sharpened(membership.detach())
            loss = functional.kl_div(membership.log(), target, reduction="batchmean") + settings.beta * loss
        if not loss.isfinite():
            raise RunError(
                "Training the encoder diverged. Lower learning_rate and clustering_rate in --settings."
            )
        optimiser.zero_grad()
        loss.backward()
        optimiser.step()


def place_centroids(encoder: Encoder, features: Floats, seed: int) -> None:
    count = encoder.settings.clusters
    enough = features[np.arange(max(len(features), count)) % len(features)]
    with warnings.catch_warnings():
        warnings.simplefilter(
            "ignore", ConvergenceWarning
        )  # Very short runs have fewer windows than clusters.
        centres = KMeans(count, n_init=3, random_state=seed).fit(enough).cluster_centers_
    encoder.centroids.data.copy_(_tensor(centres))


def _find_axis(encoder: Encoder, windows: Windows) -> None:
    """Fisher's discriminant between the tenths of a life: the direction in which all runs move alike."""
    known = np.flatnonzero(~np.isnan(windows.life_used))
    rows = known[torch.randint(len(known), (_AXIS_EXAMPLES,)).numpy()]
    # The chain keeps the time itself. With shuffled ages, the axis cannot count it a second time.
    ages = windows.ages[rows[torch.randperm(len(rows)).numpy()]]
    features = encode(encoder, _shifted(encoder, _tensor(windows.readings[rows])).numpy(), ages)[2]
    used = windows.life_used[rows]
    phases = np.unique(np.minimum(used * _PHASES, _PHASES - 1).astype(np.int64), return_inverse=True)[1]
    centred = features - features.mean(axis=0)
    means = np.array([centred[phases == phase].mean(axis=0) for phase in range(phases.max() + 1)])[phases]
    # Runs should also agree at failure, where it matters most.
    last = [np.flatnonzero(windows.runs == run)[-1] for run in np.unique(windows.runs[known])]
    ends = encode(encoder, windows.readings[last], np.full(len(last), windows.ages[last].mean()))[2]
    ends -= ends.mean(axis=0)
    total = centred.T @ centred / len(rows)
    total += ends.T @ ends / max(len(last) - 1, 1) + (_RIDGE * np.trace(total) + 1e-12) * np.eye(len(total))
    axis = eigh(means.T @ means, total)[1][:, -1]
    along = features @ axis
    start, end = along[phases == 0].mean(), along[phases == phases.max()].mean()
    span = (end - start) or 1.0
    encoder.axis.copy_(_tensor(axis / span))
    encoder.origin.fill_(start / span)


def _number_clusters(encoder: Encoder, windows: Windows) -> None:
    """In the order in which runs pass through them. One that holds no window goes by those nearest to it."""
    known = ~np.isnan(windows.life_used)
    features = _tensor(encode(encoder, windows.readings[known], windows.ages[known])[2])
    membership = encoder.membership(features).detach().double().numpy()
    weights = (membership == membership.max(axis=1, keepdims=True)) + 1e-3 * membership
    order = np.argsort(windows.life_used[known] @ weights / weights.sum(axis=0), kind="stable")
    encoder.centroids.data.copy_(encoder.centroids.data[torch.from_numpy(order)])
