"""The report as one HTML file that needs no network.

The data goes in as JSON with `<` escaped, and the script sets only `textContent`, so no file name
is ever markup. The page's policy forbids every script but its own, and every fetch.
"""

import base64
import hashlib
import json
from collections import Counter
from importlib.resources import files
from string import Template
from typing import Any

from fsserverd.analysis import wording
from fsserverd.analysis.ledger import Frame, Ledger
from fsserverd.analysis.report import Report
from fsserverd.analysis.tables import tables
from fsserverd.base import paths
from fsserverd.base.text import format_stretch, printable
from fsserverd.schema import words
from fsserverd.schema.benefit import BenefitFields

MAX_ROWS = 60
ForTheScript = dict[str, object]
"""Only `report.js` reads these."""


def render(report: Report, ledger: Ledger) -> str:
    data = {
        "report": report,
        "findings": wording.findings(report),
        "costs": wording.costs(report),
        "notes": wording.notes(report) + report["warnings"],
        "tables": [each._asdict() for each in tables(report)],
        "barWidth": format_stretch(report["over_time"]["width"]) if report["over_time"] else None,
        "benefit": _benefit(report["benefit"]) if report["benefit"] else None,
        "policies": [(words.spelt(name), cost) for name, cost in report["policies"].items()],
        "kCaption": wording.k_caption(report),
        **_tree(report["root"], ledger),
    }
    script, style, page = (
        files(__name__).joinpath(f"report.{kind}").read_text("utf-8") for kind in ("js", "css", "html")
    )
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    embedded = (
        json.dumps(_as_text(data)).replace("<", "\\u003c").replace(">", "\\u003e").replace("&", "\\u0026")
    )
    return Template(page).substitute(style=style, script=script, digest=digest, data=embedded)


def _benefit(benefit: BenefitFields) -> ForTheScript:
    return {
        "sentence": words.benefit(benefit),
        "commands": list(map(words.command_row, benefit["commands"][::-1])),
        "legend": words.legend(benefit["commands"]),
    }


def _tree(root: str, ledger: Ledger) -> ForTheScript:
    """The costliest part of the tree, and for each frame the row on or below which each server stands."""
    frames, cost_at = ledger.frames(), ledger.cost_at
    standing = Counter(path for frame in frames for path in frame.servers)
    while not all(paths.within(path, root) for path in (*standing, *cost_at)):
        root = paths.parent(root)  # the roots changed during the log
    shown = {root}
    for path, _ in (cost_at + standing).most_common(MAX_ROWS):
        way = [above for above in paths.ancestors(path) if paths.within(above, root) and above not in shown]
        shown.update(way[::-1][: MAX_ROWS - len(shown)])
    ordered = sorted(shown, key=lambda path: path.split("/"))
    number = {path: row for row, path in enumerate(ordered)}

    def row_of(path: str) -> int:
        return next(number[above] for above in paths.ancestors(path) if above in number)

    cost: Counter[int] = Counter()
    for path, amount in cost_at.items():
        cost[row_of(path)] += amount
    rows = {path: row_of(path) for path in standing}
    depth = {path: sum(paths.within(above, root) for above in paths.ancestors(path)) - 1 for path in ordered}
    return {
        "rows": [
            {
                "path": path,
                "name": paths.split(path)[1] if row else path,
                "depth": depth[path],
                "cost": cost[row],
            }
            for row, path in enumerate(ordered)
        ],
        "places": [{"path": path, "row": row} for path, row in rows.items()],
        "frames": _frames(frames, {path: i for i, path in enumerate(rows)}),
    }


def _frames(frames: list[Frame], place: dict[str, int]) -> list[ForTheScript]:
    return [frame._asdict() | {"servers": [place[path] for path in frame.servers]} for frame in frames]


def _as_text(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _as_text(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_as_text(item) for item in value]
    return printable(value) if isinstance(value, str) else value
