import numpy as np
import pytest
import torch

import encsched_gym as es
from encsched_gym import progress

ENV = "EncSched/Balanced-Full-v0"


def test_memory():
    counting = es.MemoryPolicy(lambda _, seen: (len(seen) % 2 == 0, [*seen, 0]), [])
    assert es.evaluate(counting, ENV).cost == pytest.approx(es.evaluate(es.baselines.periodic(ENV), ENV).cost)


def test_an_action_with_extras():
    def act(obs):
        return torch.as_tensor(obs[..., 1] <= obs[..., 2]).long(), torch.zeros(obs.shape[:-1])

    for policy in (act, es.BatchedPolicy(act)):
        assert es.evaluate(policy, ENV).score == pytest.approx(0.934, abs=5e-4)
    assert es.evaluate(lambda _: (0.2, 0.8), ENV).cost == es.evaluate(lambda _: [0.2, 0.8], ENV).cost
    for answer in ((1, 0.0), (np.int64(0), 1.0), (1, torch.tensor(-0.3)), (1, 0.5, -0.3)):
        with pytest.raises(es.PolicyError, match=r"policy\(obs\)\[0\]"):
            es.evaluate(lambda _, answer=answer: answer, ENV)


@pytest.fixture
def lstm():
    torch.manual_seed(0)
    cell, head = torch.nn.LSTMCell(4, 8), torch.nn.Linear(8, 2)

    def step(obs, state):
        step.rows += len(np.atleast_2d(obs))
        h, c = cell(torch.as_tensor(obs), tuple(map(torch.as_tensor, state)))
        return head(9 * h).softmax(dim=-1), (h, c)

    step.rows = 0
    return step


@pytest.mark.parametrize("zeros", [torch.zeros(8), np.zeros(8, np.float32)])
def test_a_batched_memory_can_be_a_tuple(lstm, zeros):
    family = es.task("probe").replace(horizon=4)
    batched, plain = (es.MemoryPolicy(lstm, (zeros, zeros), batched=each) for each in (True, False))
    result = es.evaluate(batched, family)
    assert result.exact and result.cost == pytest.approx(es.evaluate(plain, family).cost, rel=1e-6)
    for step in range(3):
        seen = np.float32([step, 1, 0, 1])
        assert batched(seen) == pytest.approx(plain(seen).detach().numpy(), abs=1e-6)


def test_a_tuple_still_stands_for_one_array_where_the_function_takes_that():
    as_array = es.MemoryPolicy(lambda _, memory: (memory[:, 0] % 2, memory + 1), (0, 0), batched=True)
    as_tuple = es.MemoryPolicy(
        lambda _, memory: (memory[1] % 2, (memory[0], memory[1] + 1)), (0, 0), batched=True
    )
    for policy in (as_array, as_tuple):
        assert es.evaluate(policy, ENV).cost == pytest.approx(es.evaluate(lambda obs: obs[0] % 2, ENV).cost)


def test_a_recurrent_policy_on_a_family_is_soon_sampled_and_says_so(lstm, capsys, monkeypatch):
    monkeypatch.setattr(progress, "_PATIENCE", 0)
    monkeypatch.setattr(progress, "_EVERY_IN_A_LOG", 0)
    policy = es.MemoryPolicy(lstm, (torch.zeros(8), torch.zeros(8)), batched=True)
    assert not es.evaluate(policy, "EncSched/Probe-Full-v0", episodes=80).exact
    assert lstm.rows < 60_000 and "member 2 of 2, sampled step 20 of 20" in capsys.readouterr().err
    es.evaluate(lambda _: 0, ENV, progress=False)
    assert not capsys.readouterr().err
