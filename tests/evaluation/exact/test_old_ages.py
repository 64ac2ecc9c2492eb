import numpy as np
import pytest

import encsched_gym as es
from tests.tails import LOSABLE

pytestmark = pytest.mark.filterwarnings("error::encsched_gym.AccuracyWarning")


def by_bobs_age(rule):
    return es.BatchedPolicy(lambda seen: rule(seen[:, 0]).astype(int))


@pytest.mark.parametrize("view", ["full", "hidden"])
@pytest.mark.parametrize("age", [20, 30, 60, 400])
def test_giving_up_on_bob_from_any_age_is_infinite(age, view):
    result = es.evaluate(by_bobs_age(lambda bob: bob >= age), LOSABLE, view=view)
    assert result.exact and result.cost == result.regret == result.bob_error == np.inf


@pytest.mark.parametrize("view", ["full", "belief"])
def test_giving_up_past_the_ages_that_can_be_tabulated(view):
    result = es.evaluate(
        by_bobs_age(lambda bob: bob >= 10**5), LOSABLE, view=view, episodes=20, max_states=5000
    )
    assert not result.exact and result.cost == np.inf


@pytest.mark.parametrize(
    "rule", [lambda bob: bob % 7 == 0, lambda bob: (bob >= 18) & (bob < 160), lambda bob: bob == 40]
)
def test_bobs_age_as_a_renewal_process(rule):
    """His error from the lengths of his runs of misses, which needs no chain."""
    ages = np.arange(600)
    reached = np.append(1, np.cumprod(np.where(rule(ages), 0.91, 0.1))[:-1])
    result = es.evaluate(by_bobs_age(rule), LOSABLE)
    assert result.exact and result.bob_error == pytest.approx(reached @ LOSABLE.errors(599) / reached.sum())


def test_on_a_stable_plant_a_receiver_that_is_cut_off_decides_the_mean():
    problem = LOSABLE.replace(A=0.5, bob_factor=0)
    result = es.evaluate(by_bobs_age(lambda bob: bob >= 50), problem)
    assert result.exact and result.bob_error == pytest.approx(1 / (1 - 0.5**2))


def test_a_mark_in_memory_at_an_old_age():
    latched = es.MemoryPolicy(lambda seen, on: (on, on | (seen[:, 0] >= 70)), False, batched=True)
    assert es.evaluate(latched, LOSABLE).cost == np.inf


def test_the_optimum_where_bob_could_be_lost():
    solution = es.solve(problem := LOSABLE.replace(encryption_cost=0, eve_factor=0.4, beta=0.1))
    result = es.evaluate(solution.policy, problem)
    assert result.exact and result.encryptions > 0 and result.cost == pytest.approx(solution.cost, rel=1e-7)


@pytest.mark.parametrize(
    ("problem", "view"),
    [(LOSABLE, "full"), (LOSABLE, "belief"), (LOSABLE.replace(A=0.5, bob_factor=0), "belief")],
)
def test_neglect_over_a_stretch_of_ages_that_no_sample_reaches(problem, view):
    policy = by_bobs_age(lambda bob: (bob >= 1000) & (bob < 20_000))
    with pytest.warns(es.AccuracyWarning, match=r"from about age 10\d\d.*Bob"):
        assert not es.evaluate(policy, problem, view=view, episodes=20, max_states=5000).exact
