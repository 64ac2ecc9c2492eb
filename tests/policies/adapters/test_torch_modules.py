import copy

import gymnasium as gym
import numpy as np
import pytest
import torch
from stable_baselines3 import PPO
from torch import nn

import encsched_gym as es
from tests.models import ENV, by_hand, trained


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


class Agent(nn.Module):
    def __init__(self, forward):
        super().__init__()
        self.forward = forward


def test_modules_that_answer_in_other_ways(logits):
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


def test_the_module_of_the_export_guide_is_scored_by_its_forward():
    model = trained(PPO, gym.make(ENV))

    class Exported(nn.Module):
        def __init__(self):
            super().__init__()
            self.policy = model.policy

        def forward(self, obs):
            return self.policy((obs - 3) / 2, deterministic=True)

    assert cost_of(Exported()) == pytest.approx(by_hand(model, lambda seen: (seen - 3) / 2))
    assert abs(cost_of(Exported()) - by_hand(model)) > 0.1


def action(obs):
    return (obs[..., 1] <= obs[..., 2]).long()


@pytest.mark.parametrize(
    "forward",
    [
        lambda obs: (action(obs), torch.zeros(obs.shape[:-1])),
        lambda obs: [action(obs), obs[..., :1], torch.full(obs.shape[:-1], -0.1)],
        lambda obs: (torch.distributions.Categorical(torch.eye(2)[action(obs)]), obs[..., :1]),
        lambda obs: (1.0 - action(obs), 1.0 * action(obs)),
    ],
)
def test_tuples_that_cannot_be_mistaken(forward):
    assert es.evaluate(Agent(forward), ENV).score == pytest.approx(0.934, abs=5e-4)


@pytest.mark.parametrize(
    "forward",
    [
        lambda obs: (action(obs).float(), torch.full(obs.shape[:-1], -0.1)),
        lambda obs: (action(obs), torch.zeros_like(action(obs))),
        lambda obs: (obs[..., 1:].float(), obs[..., :1]),
        lambda obs: (int(obs[1] <= obs[2]), 0.0),
    ],
)
def test_other_tuples_are_refused_with_the_cure(forward):
    with pytest.raises(es.PolicyError, match=r"lambda obs: .*\[0\]"):
        es.evaluate(Agent(forward), ENV)


def test_a_head_for_each_sensor():
    env = gym.make("EncSched/Trio-Full-v0", horizon=4)
    heads = Agent(lambda obs: tuple(obs.float()[..., 1 + 2 * n : 3 + 2 * n] for n in range(3)))
    assert es.evaluate(heads, env).cost == es.evaluate(lambda o: o[1:].reshape(3, 2).argmax(axis=1), env).cost


@pytest.mark.filterwarnings("ignore:.*torch.jit", "ignore::torch.jit.TracerWarning")
@pytest.mark.parametrize(
    "convert",
    [
        lambda module: torch.jit.freeze(torch.jit.script(module.eval())),
        lambda module: torch.jit.freeze(torch.jit.script(module.double().eval())),
        lambda module: torch.jit.trace(module, torch.zeros(1, 3)),
        lambda module: torch.jit.trace(lambda obs: module.requires_grad_(False)(obs), torch.zeros(1, 3)),
        lambda module: torch.jit.trace(
            Agent(lambda obs: obs.view(1, 3)[:, 1:] + torch.tensor([0.5, 0])), torch.zeros(1, 3)
        ),
        lambda module: torch.export.export(module, (torch.zeros(1, 3),)).module(),
        lambda module: torch.export.export(module, (torch.zeros(5, 3),)).module(),
    ],
)
def test_frozen_traced_and_exported_modules(logits, convert):
    assert cost_of(convert(nn.Sequential(nn.Flatten(), logits))) == pytest.approx(cost_of(greedy))


def test_embeddings():
    torch.manual_seed(0)
    table = nn.Embedding(13 * 13, 2)
    cost = cost_of(lambda obs: table.weight[int(13 * obs[1] + obs[2])].argmax())
    env = gym.wrappers.TransformObservation(
        gym.make(ENV), lambda o: int(13 * o[1] + o[2]), gym.spaces.Discrete(169)
    )
    assert es.evaluate(table, env).cost == pytest.approx(cost)
    summed = Agent(lambda obs: table(obs).sum(dim=1))
    assert cost_of(summed) == pytest.approx(
        cost_of(lambda obs: table.weight[obs.astype(int)].sum(0).argmax())
    )
    with pytest.raises(es.PolicyError, match="whole numbers"):
        es.evaluate(summed, "EncSched/Balanced-Belief-v0")


def test_a_module_for_one_observation_is_not_trusted_with_a_batch(logits):
    module = Agent(lambda obs: logits(obs / (1 + obs.max())))
    assert cost_of(module) == pytest.approx(cost_of(lambda obs: module(torch.tensor(obs)).argmax()))
