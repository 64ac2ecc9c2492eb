"""The belief view as a PRISM model, solved by the Storm model checker. stormpy is GPL, and only a peer."""

import tempfile
from collections.abc import Callable
from pathlib import Path

import stormpy
import stormpy.pomdp

import encsched_gym as es


def prism_model(problem: es.Problem) -> tuple[str, float]:
    """For channels without memory and no budget. Also the constant added to keep each stage cost positive."""
    horizon, errors, beta = problem.horizon, problem.errors(problem.horizon).tolist(), problem.beta
    shift = errors[-1]
    lines = ["pomdp", "observables k, b endobservables", "module sensor"]
    lines += [f"{name} : [0..{horizon}] init 0;" for name in "kbe"]
    rewards = []
    for index, action in enumerate(problem.actions):
        bob, eve = action.bob_factor * problem.bob_rate, action.eve_factor * problem.eve_rate
        outcomes = [
            f"{p * q!r} : (k'=k+1) & (b'={bob_age}) & (e'={eve_age})"
            for p, bob_age in ((bob, "0"), (1 - bob, f"min(b+1,{horizon})"))
            for q, eve_age in ((eve, "0"), (1 - eve, f"min(e+1,{horizon})"))
        ]
        lines.append(f"[a{index}] k<{horizon} -> {' + '.join(outcomes)};")
        rewards.append(f"[a{index}] true : {action.cost!r};")
        for age in range(horizon):
            bobs, eves = (hit * errors[0] + (1 - hit) * errors[age + 1] for hit in (bob, eve))
            rewards.append(f"[a{index}] b={age} : {beta * bobs!r};")
            rewards.append(f"[a{index}] e={age} : {shift - (1 - beta) * eves!r};")
    lines += [f"[end] k={horizon} -> true;", "endmodule", f'label "done" = k={horizon};']
    return "\n".join([*lines, 'rewards "cost"', *rewards, "endrewards"]), shift


def belief_solver(problem: es.Problem) -> Callable[[], float]:
    """A function that gives the optimal cost. Building the model is not part of it."""
    text, shift = prism_model(problem)
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "model.prism").write_text(text)
        program = stormpy.parse_prism_program(str(Path(folder, "model.prism")))
    goal = stormpy.parse_property('Rmin=? [F "done"]', program)
    model = stormpy.build_model(program, [goal])

    def solve() -> float:
        found = stormpy.pomdp.verify_with_belief_unfolding(model, goal)
        return found.value - problem.horizon * shift

    return solve
