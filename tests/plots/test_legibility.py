"""At the size of one column of a paper, no text is clipped, and a colour has one meaning."""

import matplotlib
import pytest
from matplotlib.colors import to_hex

import encsched_gym as es
from encsched_gym.cli.arguments import drawing
from encsched_gym.colours import ENCRYPT
from encsched_gym.plots.style import new_axes
from tests.pictures import clipped

SIZE = (3.5, 2.8)
SHORT = es.task("balanced").replace(horizon=8)
MODES, BUDGET = (es.task(name).replace(horizon=8) for name in ("three-modes", "budget"))
PROBE = es.task("probe").replace(horizon=6)
SIX = es.Family([PROBE.members[0].replace(eve_factor=n / 6) for n in range(6)], shown=False)
VARIED = es.Family.sample(SHORT.replace(horizon=4), 5, seed=0, A=(0.9, 1.2))
RADIO = es.Network(es.task("radio").sensors[:6], capacity=3)
plots, myopic = es.plots, es.baselines.myopic


def rule(obs):
    return int(obs[1] < 2)


PICTURES = {
    "policy": lambda ax: plots.policy_map(es.solve(MODES), 4, ax=ax),
    "policy, budget": lambda ax: plots.policy_map(es.solve(BUDGET), 4, ax=ax),
    "policy, belief": lambda ax: plots.policy_map(es.solve("needle", "belief"), 12, ax=ax),
    "thresholds": lambda ax: plots.thresholds(es.solve(SHORT), ax=ax),
    "thresholds, modes": lambda ax: plots.thresholds(es.solve(MODES), ax=ax),
    "thresholds, belief": lambda ax: plots.thresholds(es.solve("memory", "belief"), ax=ax),
    "thresholds, log scale": lambda ax: plots.thresholds(es.solve("needle", "belief"), ax=ax),
    "regret": lambda ax: plots.regret_map(myopic(MODES), MODES, ax=ax),
    "regret, hidden": lambda ax: plots.regret_map(rule, SHORT, view="hidden", ax=ax),
    "errors": lambda ax: plots.errors(rule, "needle", ax=ax),
    "timeline": lambda ax: plots.timeline(es.simulate(es.solve(MODES).policy, MODES, episodes=1), ax=ax),
    "schedule": lambda ax: plots.schedule(es.baselines.random(RADIO), RADIO, ax=ax),
    "frontier": lambda ax: plots.frontier(SHORT.replace(horizon=4), ax=ax),
    "sweep": lambda ax: plots.sweep(SHORT, "horizon", [4, 5, 6], ax=ax),
    "generalisation": lambda ax: plots.generalisation(rule, {"train": VARIED}, "A", ax=ax),
    "posterior": lambda ax: plots.posterior(rule, PROBE, ax=ax),
    "posterior, six members": lambda ax: plots.posterior(rule, SIX, member=2, ax=ax),
    "critic": lambda ax: plots.critic(es.critic_error(lambda obs: -obs[..., 1], SHORT, policy=rule), ax=ax),
}


@pytest.mark.parametrize("name", PICTURES)
@pytest.mark.parametrize("size_of_type", [SIZE, None], ids=["the command's type", "the default type"])
def test_no_text_is_clipped(name, size_of_type, monkeypatch):
    with drawing(size_of_type):
        assert not clipped(PICTURES[name](new_axes(None, SIZE)).figure, monkeypatch)


def test_a_label_that_is_too_long_is_found(monkeypatch):
    (ax := new_axes(None, SIZE)).set_ylabel(
        label := "a label that is far too long for a picture of this size"
    )
    assert clipped(ax.figure, monkeypatch) == {label}


def key_colours(ax):
    def colour(handle):
        return to_hex(
            handle.get_color() if isinstance(handle, matplotlib.lines.Line2D) else handle.get_facecolor()
        )

    key = ax.get_legend()
    return {
        text.get_text(): colour(handle) for text, handle in zip(key.texts, key.legend_handles, strict=True)
    }


@pytest.mark.parametrize("name", ["policy", "regret", "timeline", "schedule"])
def test_encryption_and_nothing_else_is_green(name):
    assert [
        label for label, shade in key_colours(PICTURES[name](None)).items() if shade == ENCRYPT.lower()
    ] == ["encrypt"]


def test_each_member_has_its_own_colour():
    lines = PICTURES["posterior, six members"](None).lines
    assert len({to_hex(line.get_color()) for line in lines}) == len(lines) == 8
