"""`replay` for people."""

from rich.console import RenderableType

from fsserverd.analysis.agreement import AgreementFields
from fsserverd.base.text import counted
from fsserverd.kserver.engine import KServer
from fsserverd.schema.status import WithQuantum
from fsserverd.views.status import quantum_work
from fsserverd.views.terminal import plain, table


def render(engine: KServer, work: WithQuantum, compared: AgreementFields | None) -> list[RenderableType]:
    return [
        *(_agreement(compared) if compared else ()),
        f"{counted(engine.requests, 'request')} at a cost of {engine.cost:,}",
        *([quantum_work(work["quantum"])] if "quantum" in work else []),
        table(("server", "at"), enumerate(engine.servers), left=(1,)),
    ]


def _agreement(compared: AgreementFields) -> list[RenderableType]:
    if not (first := compared["first_difference"]):
        same = f"{', '.join(compared['costs'])} made the same {counted(compared['moves'], 'move')}"
        return [plain(f"The LCAs agree: {same}.", "bold")]
    rows = (
        (name, compared["costs"][name], "; ".join("server {server} to {to}".format_map(m) for m in moves))
        for name, moves in first["moves"].items()
    )
    return [
        plain(f"The LCAs differ, first at request {first['request']:,}, for {first['node']}.", "bold"),
        table(("LCA", "cost in all", "its moves then"), rows, left=(0, 2)),
        "",
    ]
