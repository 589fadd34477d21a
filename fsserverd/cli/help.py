"""Help that shows arguments as a person types them. typer's own shows their Python types."""

from typing import Any

from typer.core import TyperCommand


class PlainHelp(TyperCommand):
    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        return ["[OPTIONS]", *(argument.metavar for argument in self._of_kind("argument", ctx))]

    def format_options(self, ctx: Any, formatter: Any) -> None:
        sections = {
            "Arguments": [(each.metavar, each.help) for each in self._of_kind("argument", ctx) if each.help],
            "Options": [each.get_help_record(ctx) for each in self._of_kind("option", ctx)],
        }
        for title, rows in sections.items():
            if rows:
                with formatter.section(title):
                    formatter.write_dl(rows)

    def _of_kind(self, kind: str, ctx: Any) -> list[Any]:
        return [parameter for parameter in self.get_params(ctx) if parameter.param_type_name == kind]


def add(app: Any, name: str, function: Any, *, wraps: bool = False) -> None:
    """With its whole first line as its summary, which typer would cut to the terminal's width.

    If it `wraps` another command, the flags after that one's first word are that one's.
    """
    settings = {"allow_interspersed_args": not wraps}
    app.command(name, cls=PlainHelp, short_help=function.__doc__.splitlines()[0], context_settings=settings)(
        function
    )
