import copy

import numpy as np
import pytest
import torch
from torch import nn

import encsched_gym as es

ENV = "EncSched/Balanced-Full-v0"


@pytest.fixture
def logits():
    """Encrypts while Bob's estimate is the younger."""
    layer = nn.Linear(3, 2)
    layer.weight.data, layer.bias.data = torch.tensor([[0.0, 1, 0], [0, 0, 1]]), torch.tensor([0.5, 0])
    return layer


def cost_of(policy, **options):
    result = es.evaluate(policy, ENV, **options)
    assert result.exact
    return result.cost


def greedy(obs):
    return int(obs[1] < obs[2])


def soft(obs):
    return np.array([1, np.exp(obs[2] - obs[1] - 0.5)]) / (1 + np.exp(obs[2] - obs[1] - 0.5))


@pytest.mark.parametrize("dtype", [torch.float32, torch.float64, torch.float16, torch.bfloat16])
def test_a_module_of_logits_or_probabilities(logits, dtype):
    tolerance = 1e-5 if dtype.itemsize > 2 else 1e-2
    module = nn.Sequential(nn.Dropout(0.5), copy.deepcopy(logits)).to(dtype)
    assert cost_of(module) == pytest.approx(cost_of(greedy)) and module[0].training
    assert cost_of(module, deterministic=False) == pytest.approx(cost_of(soft), rel=tolerance)
    for axis in (0, 1):
        assert cost_of(nn.Sequential(module, nn.Softmax(axis))) == pytest.approx(cost_of(soft), rel=tolerance)


def test_modules_that_answer_in_other_ways(logits):
    class Agent(nn.Module):
        def __init__(self, forward):
            super().__init__()
            self.actor, self.forward = logits, forward

    assert cost_of(Agent(lambda obs: int(logits(torch.as_tensor(obs)).argmax()))) == cost_of(greedy)
    assert cost_of(Agent(lambda obs: logits(obs).argmax(dim=-1))) == cost_of(greedy)
    categorical = Agent(lambda obs: torch.distributions.Categorical(logits=logits(obs)))
    assert cost_of(categorical) == pytest.approx(cost_of(soft))
    with pytest.raises(es.PolicyError, match="different answers"):
        cost_of(Agent(lambda obs: categorical(obs).sample()))
    with pytest.raises(es.PolicyError, match=r"agent\.actor"):
        cost_of(nn.Module())


def test_tensors_that_need_gradients_and_half_precision(logits):
    def probabilities(obs):
        return logits(torch.as_tensor(obs)).softmax(dim=-1)

    remembering = es.MemoryPolicy(lambda obs, _: (probabilities(obs), logits(torch.zeros(3))))
    for policy in (
        probabilities,
        es.BatchedPolicy(probabilities),
        lambda o: list(probabilities(o)),
        remembering,
    ):
        assert cost_of(policy) == pytest.approx(cost_of(soft))
    for policy in (lambda o: soft(o).astype(np.float16), lambda o: probabilities(o).bfloat16()):
        assert cost_of(policy) == pytest.approx(cost_of(soft), rel=1e-2)
    with pytest.raises(es.PolicyError, match="sum to 1"):
        cost_of(lambda _: np.float16([0.5, 0.55]))
