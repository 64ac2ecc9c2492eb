import shutil
import subprocess

import pytest

from encsched_gym.reports.latex import escaped, to_latex
from tests.study_files import made_up

NAMES = ["PPO γ=0.9 λ≤1", "Δ-Ω_Α µ", "Müller & Søn #1 100%", "[x] \\input{y} ^~$", "日本", "*w" + "w" * 80]  # noqa: RUF001


def test_names_stay_text():
    assert escaped("β_1 é") == r"$\beta$\_1 \'{e}"
    assert escaped(r"\a 日 -1") == r"\textbackslash{}a {[}U+65E5] $-$1"
    assert to_latex(made_up({("E", name): [0.5] for name in NAMES})).isascii()


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
@pytest.mark.parametrize("main", ["table", "paper"])
def test_a_wide_and_long_table_compiles_and_fits(main, tmp_path):
    envs = NAMES + [f"Env-{n}" for n in range(30)]
    summary = made_up({(env, agent): [-0.25, 0.5, 1] for env in envs for agent in NAMES})
    (tmp_path / "table.tex").write_text(to_latex(summary))
    (tmp_path / "paper.tex").write_text(
        r"\documentclass{article}\begin{document}\input{table}After\end{document}"
    )
    subprocess.run(["pdflatex", "-halt-on-error", main], cwd=tmp_path, check=True, stdin=subprocess.DEVNULL)
    log = (tmp_path / f"{main}.log").read_text(errors="replace")
    assert "Output written" in log and "Overfull" not in log and "too large" not in log
