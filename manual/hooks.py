"""MkDocs hooks that add the site's generated pages, and those kept outside docs/."""

import json
import re
import sys
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path

import click
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files

import encsched_gym as es
from encsched_gym.cli import main
from encsched_gym.problems.tasks import PROBES

ROOT = Path(__file__).parent.parent
sys.path.append(str(ROOT))
from manual.task_pages import task_page  # noqa: E402

_NEEDING_AN_EXTRA = ["RegretCallback", "SB3VecEnv"]
_LINKS = {
    r"\]\((?:\.\./)?agents/results/(\w+)/table\.md": r"](results/\1.md",
    r"\]\((?:\.\./)?CONTRIBUTING\.md": "](contributing.md",
    r"\]\(docs/": "](",
    r"(?<!Download it)\]\(notebook\.ipynb": "](notebook.md",
    r"\[([^]]+)\]\((?:LICENSE|CITATION\.cff)\)": r"\1",
}
"""From the repository's layout to the site's."""


def _reference(module: str, about: str, names: list[str]) -> str:
    entries = [
        f"::: {module}.{name}" + "\n    options: { members: [action_masks] }" * (name == "SB3VecEnv")
        for name in sorted(names, key=lambda name: (name[0].isupper(), name))
    ]
    return "\n\n".join([f"# {module}", about, *entries])


def _commands(command: click.Command, context: click.Context) -> Iterator[str]:
    if not isinstance(command, click.Group):
        yield f"## {context.command_path}\n\n```text\n{command.get_help(context)}\n```"
        return
    for name, own in command.commands.items():
        yield from _commands(own, click.Context(own, context, name))


def _notebook() -> str:
    cells = json.loads((ROOT / "docs/notebook.ipynb").read_text())["cells"]
    texts = [
        ("```python\n{}\n```" if cell["cell_type"] == "code" else "{}").format("".join(cell["source"]))
        for cell in cells
    ]
    return "\n\n".join([texts[0], "[Download it](notebook.ipynb) to run it.", *texts[1:]])


def _pages() -> Iterator[tuple[str, str]]:
    yield "index.md", (ROOT / "README.md").read_text()
    yield "contributing.md", (ROOT / "CONTRIBUTING.md").read_text()
    yield "notebook.md", _notebook()
    for table in ROOT.glob("agents/results/*/table.md"):
        yield f"results/{table.parent.name}.md", table.read_text()
    for name in PROBES:
        yield f"tasks/{name}.md", task_page(name)
    about = "`import encsched_gym as es` registers the env ids, and gives these names."
    yield "reference/package.md", _reference("encsched_gym", about, es.__all__ + _NEEDING_AN_EXTRA)
    for name in ("baselines", "plots", "jax"):
        module = import_module(f"encsched_gym.{name}")
        yield f"reference/{name}.md", _reference(module.__name__, module.__doc__, module.__all__)
    root = click.Context(main, info_name="encsched", terminal_width=88, show_default=True)
    yield "reference/commands.md", "\n\n".join(["# Commands", *_commands(main, root)])


def on_config(config: MkDocsConfig) -> None:
    [tasks] = [page["Tasks"] for part in config.nav for page in next(iter(part.values())) if "Tasks" in page]
    tasks[:] = [{name: f"tasks/{name}.md"} for name in PROBES]


def on_files(files: Files, config: MkDocsConfig) -> None:
    for path, text in _pages():
        files.append(File.generated(config, path, content=text))


def on_page_markdown(markdown: str, **_: object) -> str:
    for pattern, replacement in _LINKS.items():
        markdown = re.sub(pattern, replacement, markdown)
    return markdown
