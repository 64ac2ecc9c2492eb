import itertools

import pytest

import encsched_gym as es

PAPER = es.task("paper")


@pytest.mark.parametrize(
    ("make", "noun"), [(es.Family, "member"), (lambda parts: es.Network(parts, 1), "sensor")]
)
def test_a_complaint_names_the_part(make, noun):
    with pytest.raises(ValueError, match=f"{noun} 1: beta must lie"):
        make([PAPER, PAPER.to_dict() | {"beta": 2}])
    with pytest.raises(TypeError, match=f"{noun} 0: a {noun} must be a Problem"):
        make(["paper"])
    with pytest.raises(ValueError, match="at least one"):
        make([])
    with pytest.raises(es.LimitError, match=f"at most 10000 {noun}s"):
        make(itertools.repeat(PAPER))


def test_actions_are_numbered_where_their_names_differ():
    renamed = PAPER.replace(actions=[es.Action("clear", 1, 1), es.Action("secret", 0.5, 0.1, 2, 1)])
    assert es.evaluate(lambda _: 1, es.Family([PAPER, renamed])).action_counts == pytest.approx(
        {"action 0": 0, "action 1": 6}
    )
