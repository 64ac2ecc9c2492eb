"""The `encsched` command. Each command imports what it needs when it runs, so that --help is quick."""

import traceback
import warnings

import click

from encsched_gym.cli import learning, listing, pictures, showing, solving
from encsched_gym.cli.arguments import OWN_MODULE
from encsched_gym.version import __version__


class _Commands(click.Group):
    def invoke(self, ctx: click.Context) -> object:
        """Bad input becomes one message, and a warning one line."""
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: click.echo(f"Warning: {message}", err=True)
            try:
                return super().invoke(ctx)
            except BrokenPipeError:
                raise
            except (ValueError, TypeError, OSError, ImportError) as error:
                modules = {
                    frame.f_globals.get("__name__") for frame, _ in traceback.walk_tb(error.__traceback__)
                }
                if ctx.meta.get(OWN_MODULE, "") in modules:
                    raise
                raise click.ClickException(str(error)) from error


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"], "show_default": True})
@click.version_option(__version__)
def main() -> None:
    """Encryption scheduling with a known optimum: solve a problem, train an agent, and score it exactly."""


for _command in (listing.tasks, showing.show, *solving.COMMANDS, *learning.COMMANDS, pictures.plot):
    main.add_command(_command)
