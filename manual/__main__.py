"""Gather the pages in build/manual, let Zensical build them, and put the result in site/."""

import shutil
import subprocess
import sys

import yaml

from encsched_gym.problems.tasks import PROBES
from manual.pages import ROOT, for_the_site, generated_pages

BUILD, SITE = ROOT / "build/manual", ROOT / "site"


def gather() -> None:
    shutil.rmtree(BUILD, ignore_errors=True)
    docs = shutil.copytree(ROOT / "docs", BUILD / "docs", ignore=shutil.ignore_patterns("*.toml", ".*"))
    shutil.copytree(ROOT / "manual/assets", docs / "assets")
    for name, text in generated_pages():
        (docs / name).parent.mkdir(exist_ok=True)
        (docs / name).write_text(text, "utf-8")
    for page in docs.rglob("*.md"):
        page.write_text(for_the_site(page.read_text("utf-8"), page.parent != docs), "utf-8")
    config = yaml.safe_load((ROOT / "manual/site.yml").read_text())
    [tasks] = [part["Tasks"] for part in config["nav"] if "Tasks" in part]
    tasks += [{name: f"tasks/{name}.md"} for name in PROBES]
    (BUILD / "mkdocs.yml").write_text(yaml.safe_dump(config, sort_keys=False))


gather()
subprocess.run([sys.executable, "-m", "zensical", "build", "--strict"], cwd=BUILD, check=True)
shutil.rmtree(SITE, ignore_errors=True)
shutil.move(BUILD / "site", SITE)
