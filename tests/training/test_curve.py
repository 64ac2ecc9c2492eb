import encsched_gym as es
from encsched_gym.training.curve import Curve


def test_a_point_is_taken_each_time_a_multiple_is_passed():
    curve = Curve(lambda policy: es.evaluate(policy, "paper"), 100)
    for steps in (0, 50, 130, 190, 450):
        curve.offer(steps, lambda _: 1)
    assert [(point["steps"], point["score"]) for point in curve.points] == [(0, 0), (130, 0), (450, 0)]
