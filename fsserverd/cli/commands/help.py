from typing import Annotated

import typer


def command(
    words: Annotated[list[str] | None, typer.Argument(metavar="[COMMAND]", show_default=False)] = None,
) -> None:
    """Show what a command does, and its options."""
    from fsserverd.cli.app import build

    build(words[0] if words else "")([*(words or ()), "--help"], prog_name="fsserverd")
