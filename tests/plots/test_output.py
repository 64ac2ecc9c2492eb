import matplotlib.pyplot as plt
import pytest
from PIL import Image

import encsched_gym as es
from tests.pictures import numbers


def test_pdfs_embed_true_type_fonts(tmp_path):
    es.plots.policy_map(es.solve("paper")).figure.savefig(tmp_path / "ours.pdf")
    es.plots.save(es.plots.policy_map(es.solve("paper"), ax=plt.subplots()[1]), tmp_path / "theirs.pdf")
    for path in tmp_path.iterdir():
        assert b"/FontFile2" in path.read_bytes() and b"/Type3" not in path.read_bytes()


def test_dpi(tmp_path):
    ax = es.plots.policy_map(es.solve("paper"), ax=plt.subplots(figsize=(4, 3))[1])
    es.plots.save(ax, tmp_path / "p.png", dpi=50)
    with Image.open(tmp_path / "p.png") as image:
        assert image.size == (200, 150)
    with pytest.raises(es.LimitError, match="pixels"):
        es.plots.save(ax, tmp_path / "p.png", dpi=10**5)


def test_a_name_is_no_formula(tmp_path):
    problem = es.task("paper").replace(actions=[es.Action("=1+1", 1, 1)])
    assert set(numbers(es.plots.policy_map(es.solve(problem)))["action"]) == {"'=1+1"}
    with pytest.raises(ValueError, match="no numbers"):
        es.plots.save(plt.subplots()[1], tmp_path / "p.csv")
