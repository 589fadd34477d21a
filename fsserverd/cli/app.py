"""The subcommands, put together."""

from importlib import import_module
from typing import Annotated

import typer

from fsserverd.cli import help
from fsserverd.cli.commands import version

COMMANDS = (
    *("run", "status", "top", "explain", "pause", "resume", "stop"),
    *("record", "exec", "warm", "history", "forget"),
    *("measure", "analyze", "replay", "lcp"),
    *("doctor", "config", "service", "help", "version"),
)


def _show_version(wanted: bool) -> None:
    if wanted:
        version.command()
        raise typer.Exit


def _root(
    version: Annotated[
        bool, typer.Option("--version", help="Show the version.", callback=_show_version, is_eager=True)
    ] = False,
) -> None:
    """Keep the files around your work in the page cache, so that cold commands run like warm ones.

    \b
    Examples:
      fsserverd run --detach
      fsserverd status
      fsserverd measure -- npm test
      fsserverd analyze --html report.html
    """


def build(chosen: str) -> typer.Typer:
    """Only the chosen command's module is imported, so a quick command stays quick."""
    app = typer.Typer(
        callback=_root,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
    )
    for name in [chosen] if chosen in COMMANDS else COMMANDS:
        command = import_module(f"fsserverd.cli.commands.{name}").command
        if isinstance(command, typer.Typer):
            app.add_typer(command, name=name)
        else:
            help.add(app, name, command, wraps=name in ("record", "exec"))
    return app
