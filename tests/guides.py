"""Run a guide's examples, and compare what they print with the `text` block after each."""

import io
import re
from contextlib import redirect_stdout
from pathlib import Path

ROOT = Path(__file__).parent.parent
EXAMPLE = re.compile(
    r"```python\n(?P<code>.*?)```\n(?:\n(?P<varies>One run printed:\n\n)?```text\n(?P<shown>.*?)```)?",
    re.DOTALL,
)


def blocks(page, kind):
    return re.findall(rf"```{kind}\n(.*?)```", (ROOT / page).read_text("utf-8"), re.DOTALL)


def assert_prints_what_it_shows(page):
    """Training differs between machines, so where a guide shows one run, only the words must agree."""
    names, examples = {}, list(EXAMPLE.finditer((ROOT / page).read_text("utf-8")))
    assert examples[0]["shown"]
    for example in examples:
        with redirect_stdout(output := io.StringIO()):
            exec(example["code"], names)
        printed, shown = output.getvalue(), example["shown"] or ""
        if example["varies"]:
            printed, shown = (re.sub(r"-?\d+\.\d+", "#", each) for each in (printed, shown))
        assert printed == shown
    return names
