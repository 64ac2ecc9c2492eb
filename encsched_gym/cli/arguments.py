"""Options and output that the commands share."""

import functools
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from encsched_gym.dynamics.observations import VIEWS
from encsched_gym.envs.ids import env_options
from encsched_gym.errors import unknown
from encsched_gym.problems.kinds import AnyProblem
from encsched_gym.problems.network import Network
from encsched_gym.problems.tasks import as_any
from encsched_gym.storage import read_record, to_json

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from encsched_gym.policies.interaction import Policy
    from encsched_gym.policies.mixture import MixturePolicy
    from encsched_gym.solvers.thresholds.policy import ThresholdPolicy

OWN_MODULE = "encsched.own_module"
"""In a context's `meta`: the module of the user's agent, whose errors keep their traceback."""
FILE = click.Path(dir_okay=False, path_type=Path)
FOLDER = click.Path(file_okay=False, path_type=Path)
_POLICIES = ("optimal", "never", "always", "random", "periodic", "threshold", "myopic")
_IF_NOT_SHOWN = ("posterior-mean", "thompson")
_ON_NETWORKS = ("optimal", "random", "myopic", "best-fixed", "round-robin", "oldest-first", "index")


def value_of(text: str) -> object:
    """As it is written after --set KEY=. A table, or a list of them, is YAML; all else stays text."""
    from encsched_gym.problems.files.text import parse_yaml

    return parse_yaml(text) if "{" in text and "Matrix{" not in text else text


def _changes(_: click.Context, __: click.Parameter, pairs: tuple[str, ...]) -> dict[str, Any]:
    if not pairs:
        return {}
    from encsched_gym.problems.files.keys import normalise
    from encsched_gym.problems.files.text import unique_keys

    split = [pair.partition("=") for pair in pairs]
    if malformed := [key for key, equals, _ in split if not equals]:
        raise click.BadParameter(f"write KEY=VALUE, such as horizon=10; got {malformed[0]!r}")
    given = unique_keys((key.strip(), value_of(text)) for key, _, text in split)
    of_the_task = {"split": given.pop("split")} if "split" in given else {}
    return normalise(given) | of_the_task


as_json = click.option("--json", "as_json", is_flag=True, help="Print JSON.")
seed = click.option("--seed", type=click.IntRange(min=0), default=0, help="The random seed.")
view = click.option(
    "--view", type=click.Choice(VIEWS), help="What the policy sees.  [default: full, or the env's]"
)
changes = click.option(
    "--set",
    "changes",
    multiple=True,
    metavar="KEY=VALUE",
    callback=_changes,
    help="Supply or replace a field of the problem. Repeat it for more.",
)
policy = click.option(
    "--policy",
    default="optimal",
    help=f"A run folder, a thresholds file (.json), or one of {', '.join(_POLICIES)}. "
    f"On a network: {', '.join(_ON_NETWORKS)}. "
    f"On a family that is not shown, also {' and '.join(_IF_NOT_SHOWN)}.",
)


def problem_arguments(command: Callable[..., None]) -> Callable[..., None]:
    """They reach the command as `source`, `view` and `changes`."""

    @functools.wraps(command)
    def with_split(split: str | None, changes: dict[str, object], **others: object) -> None:
        command(changes=changes | ({} if split is None else {"split": split}), **others)

    split = click.option("--split", help="Of varied or scarce: train, test or shifted.  [default: train]")
    return click.argument("source", metavar="TASK_OR_FILE")(view(changes(split(with_split))))


def find_task(source: str, view: str | None) -> tuple[str, str]:
    """An env id's task and view. Anything else stays as it is."""
    if "EncSched/" not in source:
        return source, view or "full"
    from encsched_gym.policies.wrappers.stack import dynamics_of

    return env_options(source)["problem"], dynamics_of(source, view).view.name


def find_problem(source: str, view: str | None, changes: dict[str, Any]) -> tuple[AnyProblem, str]:
    """A task's name, a problem file or an env id."""
    source, view = find_task(source, view)
    return as_any(source, **changes), view


def _policy_in_file(path: str) -> "ThresholdPolicy | MixturePolicy":
    from encsched_gym.policies.mixture import FORMAT_VERSION, MixturePolicy
    from encsched_gym.solvers.thresholds.policy import ThresholdPolicy

    if path.lower().endswith(".csv"):
        raise ValueError(f"{path}: a policy is read from JSON, so save its thresholds with the ending .json")
    return (MixturePolicy if "policies" in read_record(path, FORMAT_VERSION) else ThresholdPolicy).load(path)


def find_policy(name: str, problem: AnyProblem, view: str) -> "Policy":
    import encsched_gym as es
    from encsched_gym.training.runs import load_policy

    known = _ON_NETWORKS if isinstance(problem, Network) else (*_POLICIES, *_IF_NOT_SHOWN)
    if name in known:
        return getattr(es.baselines, name.replace("-", "_"))(problem, view=view)
    if not Path(name).exists():
        raise unknown("policy or path", name, known)
    stored = load_policy(name) if Path(name).is_dir() else _policy_in_file(name)
    if stored.view != view:
        raise ValueError(f"{name} is a policy for the {stored.view} view; pass --view {stored.view}")
    if isinstance(stored, es.Run):
        return stored.policy
    own, needed = stored.problem.horizon, problem.horizon
    if own != needed and (view != "full" or own is None or needed is None or own < needed):
        raise ValueError(
            f"{name} holds thresholds for the horizon {own or 'inf'}, not {needed or 'inf'}; "
            "solve this problem for its own"
        )
    return stored


def emit(as_json: bool, data: object, text: str) -> None:
    click.echo(to_json(data).rstrip() if as_json else text)


def _size(_: click.Context, __: click.Parameter, text: str | None) -> tuple[float, float] | None:
    if text is None:
        return None
    with suppress(ValueError):
        width, height = map(float, re.split("[xX,]", text))
        if 1 <= width <= 100 and 1 <= height <= 100:
            return width, height
    raise click.BadParameter(
        f"write a width and a height from 1 to 100 inches, such as 3.5x2.6; got {text!r}"
    )


def picture_options(command: Callable[..., None]) -> Callable[..., None]:
    csv = click.option("--csv", type=FILE, help="Also save the numbers behind the picture in this .csv file.")
    size = click.option("--size", callback=_size, metavar="WxH", help="In inches, such as 3.5x2.6.")
    dpi = click.option("--dpi", type=click.FloatRange(min=10), default=130, help="Dots per inch.")
    return csv(size(dpi(command)))


@contextmanager
def drawing(size: tuple[float, float] | None) -> Iterator[None]:
    """Without a screen, and for a narrow picture in type of a caption's size."""
    import matplotlib

    from encsched_gym.plots.style import NARROW, NARROW_TYPE

    matplotlib.use("agg")
    is_narrow = size is not None and size[0] < NARROW
    with matplotlib.rc_context({"font.size": NARROW_TYPE, "axes.titlesize": "medium"} if is_narrow else {}):
        yield


def save_picture(picture: "Axes | Figure", path: Path, csv: Path | None, dpi: float) -> None:
    from encsched_gym.plots import save

    if csv is not None and csv.suffix.lower() != ".csv":
        raise click.BadParameter(f"the name must end in .csv, got {csv}", param_hint="--csv")
    for target in filter(None, (path, csv)):
        save(picture, target, dpi=dpi)
        click.echo(f"Wrote {target}", err=True)
