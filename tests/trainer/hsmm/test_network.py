import numpy as np
import pytest
import torch

from wearwatch.bundle import open_bundle
from wearwatch_trainer.hsmm import Settings
from wearwatch_trainer.hsmm.exporting import from_checkpoint
from wearwatch_trainer.hsmm.network import Encoder, sharpened


def slopes_in_time(encoder, windows):
    ages = torch.linspace(-1, 3, 17)
    features = encoder.eval()(windows.repeat_interleave(len(ages), 0), ages.repeat(len(windows)))[2]
    return features.detach().reshape(len(windows), len(ages), -1).diff(dim=1)


@pytest.mark.parametrize("seed", range(5))
def test_the_encoder_is_monotonic_in_time_whatever_its_weights(seed):
    torch.manual_seed(seed)
    encoder = Encoder(Settings(hidden_units=6), 3).double()
    for weights in encoder.parameters():
        weights.data.normal_()
    slopes = slopes_in_time(encoder.float(), 3 * torch.randn(20, 2, 3))
    assert slopes.min() >= 0
    assert slopes.max() > 0.01


def test_the_trained_encoder_is_monotonic_in_time_and_still_uses_it():
    encoder, examples = from_checkpoint(open_bundle("hsmm-example"))
    assert slopes_in_time(encoder, torch.tensor(examples["window"])).min() > 0


def test_memberships_and_their_target_follow_the_formulas():
    encoder = Encoder(Settings(features=1, clusters=2), 1)
    encoder.centroids.data = torch.tensor([[0.0], [2.0]])
    membership = encoder.membership(torch.tensor([[0.0], [1.0]])).detach()
    assert membership.numpy() == pytest.approx(np.array([[5 / 6, 1 / 6], [1 / 2, 1 / 2]]))
    assert sharpened(membership).numpy() == pytest.approx(np.array([[25 / 27, 2 / 27], [1 / 3, 2 / 3]]))


def test_clusters_are_numbered_from_new_to_worn():
    courses = open_bundle("hsmm-example").tables("courses.npz")
    for asset in set(courses["assets"]):
        own = courses["assets"] == asset
        assert np.corrcoef(courses["ages"][own], courses["clusters"][own])[0, 1] > 0.85
