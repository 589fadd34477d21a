"""What the daemon did for a person, which `status` opens with."""

from rich.console import RenderableType

from fsserverd.schema import words
from fsserverd.schema.benefit import BenefitFields
from fsserverd.views.terminal import plain, table


def render(benefit: BenefitFields) -> list[RenderableType]:
    rows = list(map(words.command_row, reversed(benefit["commands"])))
    commands = table(("when", "command", "fetched ahead", "saved"), rows, left=(0, 1))
    sentence = plain(words.benefit(benefit), "bold")
    legend = (plain(line, "dim") for line in words.legend(benefit["commands"]))
    return [sentence, "", commands, *legend, ""] if rows else [sentence, ""]
