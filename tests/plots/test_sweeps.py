import pytest

import encsched_gym as es
from tests.oracle import scalar_problem
from tests.pictures import numbers

pytestmark = pytest.mark.filterwarnings("error::encsched_gym.AccuracyWarning")


def test_an_infinite_point_does_not_abort_a_picture():
    problem = scalar_problem(1.2, None, (0.8, 0.8, 0.9, 0.6, 0.1, 0.5))
    lines = {line.get_label(): line for line in es.plots.sweep(problem, "eve_factor", [0.1, 0.6, 0.9]).lines}
    assert lines["optimum, full view"].get_ydata()[1] == pytest.approx(-0.934966)
    assert list(lines["optimum is -inf"].get_xdata()) == [0.1]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("key", "values"),
    [
        ("Q", [1, 3]),
        ("A", ["[0.3]", -1]),
        ("G", [2]),
        ("sampling_period", [0.1, 1]),
        ("N", [2, 4]),
        ("budget", ["1", "none"]),
    ],
)
def test_each_point_is_the_file_with_that_key_set(key, values, tmp_path):
    es.save_problem(es.task("balanced").replace(A=0.2, horizon=5), path := tmp_path / "p.toml")
    path.write_text(f"sampling_period = 0.4\n{path.read_text()}")
    expected = [es.solve(es.load_problem(path, beta=0.3, **{key: value})).cost for value in values]
    for source in (path, es.load_problem(path)):
        assert numbers(es.plots.sweep(source, key, values, beta=0.3))["optimal_cost"] == pytest.approx(
            expected
        )


@pytest.mark.parametrize(("task", "key"), [("trio", "capacity"), ("probe", "A")])
def test_other_kinds_of_problem(task, key):
    expected = [es.solve(es.task(task).replace(horizon=3, **{key: value})).cost for value in (1, 2)]
    assert numbers(es.plots.sweep(task, key, [2, 1], horizon=3))["optimal_cost"] == pytest.approx(expected)
