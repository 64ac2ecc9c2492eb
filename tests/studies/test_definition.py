import json
from pathlib import Path

from encsched_gym.studies.definition import read_study


def test_the_published_studies_are_current():
    for name in ("quick", "standard"):
        _, jobs = read_study(Path("agents", f"{name}.toml"))
        rows = Path("agents", "results", name, "runs.csv").read_text().splitlines()[1:]
        assert [row.split(",")[:4] for row in rows] == [
            [j.env, j.agent, json.dumps(j.config["seed"]), "ok"] for j in jobs
        ]
