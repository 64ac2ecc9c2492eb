"""The Gymnasium env of a family. It is the single env, whose tables change with each episode's member."""

from typing import Any

import numpy as np

from encsched_gym.arrays import Float32s
from encsched_gym.dynamics.family import FamilyDynamics
from encsched_gym.dynamics.family_observations import FamilyView
from encsched_gym.dynamics.single import ProblemDynamics
from encsched_gym.envs.out_of_view import MovingBelief
from encsched_gym.envs.single import EncSchedEnv, State
from encsched_gym.problems.tasks import ProblemLike


class FamilyEnv(EncSchedEnv):
    """Choose how a sensor sends each estimate, where each episode draws one of a family of problems.

    ## Actions
    Those of the member.

    ## Observations
    A float32 vector named by `observation_names`: the member's own, and then the parameters in which members
    differ. If the family is not `shown`, it is the full view and then `last_action`.

    ## Reward
    Minus the member's stage cost. If the family is not `shown` it is the sampled one, since the expected one
    would give the rates away.

    ## Start
    A member is drawn by the family's weights, and starts as it does alone.

    ## End
    `terminated` at the horizon. A shorter episode is `truncated`.

    ## Info
    Empty.

    ## Arguments
    `problem` (a Family, a task's name, a path or a dict), `view`, `split`, `reward`, `truncate_after`,
    `render_mode`, any keyword of Family, and any keyword of Problem, which then holds for every member.
    """

    _kind = "family"

    def __init__(self, problem: ProblemLike = "varied", view: str = "full", **options: Any) -> None:
        super().__init__(problem, view, **options)

    @property
    def _family(self) -> FamilyDynamics:
        assert isinstance(self.settings.dynamics, FamilyDynamics)
        return self.settings.dynamics

    def _first_dynamics(self) -> ProblemDynamics:
        return self._family.members[0]

    def _track_belief(self, dynamics: ProblemDynamics) -> MovingBelief:
        return MovingBelief(dynamics)  # a table for each member would cost more than it saves

    def _begin_episode(self, member: int | None) -> None:
        family = self._family
        if member is None:
            member = int(family.draw_members(1, self._source)[0])
        self._use(family.members[member])
        self._parameters = family.view.parameters[member] if isinstance(family.view, FamilyView) else None

    def _observe(self, state: State) -> Float32s:
        own = super()._observe(state)
        return own if self._parameters is None else np.concatenate([own, self._parameters])
