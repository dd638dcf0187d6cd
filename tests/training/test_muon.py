import copy

import numpy as np
import pytest
import torch
from torch import nn

from ecgtf.training.muon import Muon, orthogonalised


def train(network, optimiser, steps):
    x = torch.randn(16, 3, 8, generator=torch.Generator().manual_seed(1))
    for _ in range(steps):
        optimiser.zero_grad()
        loss = (network(x).flatten(1)[:, 0] - x[:, 0, 2]).square().mean()
        loss.backward()
        optimiser.step()
    return loss.item()


@pytest.mark.parametrize("shape", [(6, 20), (20, 6)])
def test_singular_values_come_near_one_and_the_vectors_stay(shape):
    matrix = np.random.default_rng(0).normal(size=shape)
    left, _, right = np.linalg.svd(matrix, full_matrices=False)
    middle = left.T @ orthogonalised(torch.tensor(1e-5 * matrix)[None])[0].numpy() @ right.T
    np.testing.assert_allclose(middle, np.diag(np.diag(middle)), atol=1e-9)
    np.testing.assert_allclose(np.diag(middle), 1, atol=0.35)


def test_other_weights_follow_adamw_and_biases_do_not_decay():
    torch.manual_seed(0)
    ours = nn.Linear(8, 2)
    theirs = copy.deepcopy(ours)
    groups = [{"params": [theirs.weight]}, {"params": [theirs.bias], "weight_decay": 0}]
    train(ours, Muon(ours.parameters()), 10)
    train(theirs, torch.optim.AdamW(groups, 1e-2, (0.95, 0.999), weight_decay=0.1), 10)
    torch.testing.assert_close(ours.state_dict(), theirs.state_dict())


def test_convolutions_learn_and_a_restored_optimiser_goes_on_the_same():
    torch.manual_seed(0)
    network = nn.Sequential(nn.Conv1d(3, 3, 3), nn.Conv1d(3, 3, 3))
    optimiser = Muon(network.parameters(), lr=0.03)
    first = train(network, optimiser, 1)
    twin = copy.deepcopy(network)
    restored = Muon(twin.parameters())
    restored.load_state_dict(copy.deepcopy(optimiser.state_dict()))
    assert train(network, optimiser, 100) == train(twin, restored, 100) < first / 20
