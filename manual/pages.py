"""The site's pages that are not in docs/, and what any page needs to go from the repository to the site."""

import json
import re
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path

import click
from latex2mathml.converter import convert

import encsched_gym as es
from encsched_gym.cli import main
from encsched_gym.problems.tasks import PROBES
from manual.task_pages import task_page

ROOT = Path(__file__).parent.parent

_NEEDING_AN_EXTRA = ["RegretCallback", "SB3VecEnv"]
_LINKS = {
    r"\]\((?:\.\./)*agents/results/(\w+)/table\.md": r"]({up}results/\1.md",
    r"\]\((?:\.\./)*CONTRIBUTING\.md": "]({up}contributing.md",
    r"\]\(docs/": "](",
    r"\]\(guides/notebook\.ipynb": "](guides/notebook.md",
    r"\[([^]]+)\]\((?:LICENSE|CITATION\.cff)\)": r"\1",
}
"""From the repository's layout to the site's. `up` leads from a page's folder to the top."""
_CODE_OR_MATHEMATICS = re.compile(
    r"^```math\n(?P<block>.*?)^```|^```.*?^```|`[^`\n]*`|(?<!\\)\$(?P<inline>[^$\n]+)\$",
    re.DOTALL | re.MULTILINE,
)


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
    cells = json.loads((ROOT / "docs/guides/notebook.ipynb").read_text())["cells"]
    texts = [
        ("```python\n{}\n```" if cell["cell_type"] == "code" else "{}").format("".join(cell["source"]))
        for cell in cells
    ]
    return "\n\n".join([texts[0], "[Download it](notebook.ipynb) to run it.", *texts[1:]])


def generated_pages() -> Iterator[tuple[str, str]]:
    yield "index.md", (ROOT / "README.md").read_text()
    yield "contributing.md", (ROOT / "CONTRIBUTING.md").read_text()
    yield "guides/notebook.md", _notebook()
    for table in ROOT.glob("agents/results/*/table.md"):
        yield f"results/{table.parent.name}.md", table.read_text()
    for name in PROBES:
        yield f"tasks/{name}.md", task_page(name)
    about = "`import encsched_gym as es` registers the env ids, and gives these names."
    yield "api/package.md", _reference("encsched_gym", about, es.__all__ + _NEEDING_AN_EXTRA)
    for name in ("baselines", "plots", "jax"):
        module = import_module(f"encsched_gym.{name}")
        yield f"api/{name}.md", _reference(module.__name__, module.__doc__, module.__all__)
    root = click.Context(main, info_name="encsched", terminal_width=88, show_default=True)
    yield "api/commands.md", "\n\n".join(["# Commands", *_commands(main, root)])


def _typeset(found: re.Match[str]) -> str:
    """As MathML, which a browser shows without any script or font from the internet."""
    if found["block"]:
        return f"<div>{convert(found['block'], display='block')}</div>"
    # The span keeps Markdown from taking a formula at the start of a line for a block.
    return f"<span>{convert(found['inline'])}</span>" if found["inline"] else found[0]


def for_the_site(markdown: str, is_in_a_folder: bool) -> str:
    for pattern, replacement in _LINKS.items():
        markdown = re.sub(pattern, replacement.format(up="../" * is_in_a_folder), markdown)
    return _CODE_OR_MATHEMATICS.sub(_typeset, markdown)
