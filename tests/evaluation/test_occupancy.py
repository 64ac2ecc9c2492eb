import numpy as np

import encsched_gym as es
from encsched_gym.evaluation.occupancy import errors_by_step
from encsched_gym.policies.inputs import interaction_of


def test_what_cannot_be_enumerated_is_sampled_with_errors():
    """The policy ignores the belief, so the hidden view gives its exact errors."""
    policy = es.BatchedPolicy(lambda seen: np.where(seen[:, [1, 1]] < 2, [0.3, 0.7], [0.8, 0.2]))
    with (
        interaction_of(policy, "long", "belief") as belief,
        interaction_of(policy, "long", "hidden") as hidden,
    ):
        (sampled, is_exact), (exact, is_also_exact) = errors_by_step(belief, 40), errors_by_step(hidden, 40)
    assert is_also_exact and not is_exact and sampled[-1, :, 1].all()
    assert (np.abs(sampled[..., 0] - exact[..., 0]) <= 4.5 * sampled[..., 1] + 1e-12).all()
