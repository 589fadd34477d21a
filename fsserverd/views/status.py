"""`status` for people."""

from collections import defaultdict
from collections.abc import Sequence

from rich.console import RenderableType
from rich.text import Text

from fsserverd.base.paths import relative
from fsserverd.base.text import counted, format_size
from fsserverd.schema.benefit import BenefitFields
from fsserverd.schema.status import CacheFigures, QuantumWork, Status
from fsserverd.schema.words import COST_UNIT, spelt
from fsserverd.views import benefit
from fsserverd.views.terminal import plain, table

COMMANDS, PLACES, SLOTS, NAMES = 4, 4, 8, 3
"""The most that are shown, so that it all fits on a screen. `--json` has the rest."""


def heading(status: Status) -> Text:
    healthy = status["state"] == "running" and not status["warnings"]
    return plain(status["state"], "bold green" if healthy else "bold yellow") + plain(
        f"  pid {status['pid']}, in {status['mode']} mode"
    )


def budget(status: Status) -> str:
    now, asked = status.get("budget_now", status["budget"]), status["budget"]
    return format_size(now) + (f", cut from {format_size(asked)}" if now != asked else "")


def quantum_work(work: QuantumWork) -> str:
    """A daemon that was started before an upgrade has fewer totals."""
    calls = (
        f", or {counted(work['path_oracle_calls'], 'path oracle call')}"
        if "path_oracle_calls" in work
        else ""
    )
    audit = f"; {work['disagreements']:,} wrong by audit" if "disagreements" in work else ""
    spread = f", which spread to {counted(wrong, 'lookup')}" if (wrong := work.get("wrong_lookups")) else ""
    return (
        f"{counted(work['lcps'], 'LCP')} took {counted(work['circuits'], 'circuit')} "
        f"and {counted(work['oracle_queries'], 'oracle query')}{calls}; "
        f"classically, {work['classical_reads']:,} component reads{audit}{spread}"
    )


def facts(status: Status) -> list[tuple[str, str]]:
    cache, directories = status["cache"], counted(status["directories"], "directory")
    rows = [("watching", f"{_some(status['roots'])} ({directories}, with {status['source']})")]
    if scan := status.get("scan"):
        aside = "; standing aside while the disk is busy" if scan["standing_aside"] else ""
        rows.append(("scanning", f"{scan['looked_at']:,} looked at, {scan['waiting']:,} waiting{aside}"))
    if status["mode"] != "observe":
        rows += _toolchains(status)
        pinned = f", {format_size(cache['pinned_bytes'])} pinned" if status["mode"] == "pin" else ""
        held = f"{format_size(cache['held_bytes'])} that your commands read"
        rows += [
            ("kept ready", f"{held}, of a budget of {budget(status)}{pinned}"),
            ("loaded", _loaded(cache)),
        ]
    if running := status.get("running"):
        names = [f"{each['name']} in {relative(each['directory'], status['root'])}" for each in running]
        rows.append(("following", _some(names)))
    rows.append(("cost", _cost(status)))
    if backlog := status.get("backlog"):
        rows.append(
            ("backlog", f"{counted(backlog, 'open')} heard, but not yet served or counted in the cost")
        )
    if lost := _lost(status):
        rows.append(("lost", lost))
    if failures := status.get("load_failures"):
        rows.append(("failed", f"{counted(failures, 'attempt')} to load or look up a file"))
    if "quantum" in status:
        rows.append(("quantum", quantum_work(status["quantum"])))
    reasons = dict.fromkeys((status["source_reason"], status.get("toolchains_source_reason")))
    return rows + [("source", reason) for reason in reasons if reason]


def _some(names: Sequence[str]) -> str:
    more = f" and {len(names) - NAMES:,} more" if len(names) > NAMES else ""
    return ", ".join(names[:NAMES]) + more


def _cost(status: Status) -> str:
    """A policy or an LCA is named only if it was chosen."""
    chosen = [spelt(each) for each in (status["policy"], status["lca"]) if each not in ("dc", "lcp")]
    who = f"{counted(status['k'], 'server')} following {counted(status['requests'], 'open')}"
    return f"{status['cost']:,} {COST_UNIT}, by {who}" + f" ({'; '.join(chosen)})" * bool(chosen)


def _lost(status: Status) -> str:
    dropped = f"{counted(status['dropped'], 'open')} came too fast to be served"
    overflows = f"the kernel's queue of opens overflowed {counted(status['overflows'], 'time')}"
    return "; ".join([dropped] * bool(status["dropped"]) + [overflows] * bool(status["overflows"]))


def _toolchains(status: Status) -> list[tuple[str, str]]:
    if "toolchains" not in status:
        return []
    in_use_first = sorted(status["toolchains"], key=lambda each: not each["in_use"])
    watched = [each for each in in_use_first if each["directories"]]
    size = counted(sum(each["directories"] for each in watched), "directory")
    scanning = ", still scanning" if status["toolchains_scanning"] else ""
    rows = [("toolchains", f"{_some([each['path'] for each in watched]) or 'none'} ({size}{scanning})")]
    if short := [each["path"] for each in in_use_first if each["problem"]]:
        rows.append(("", f"not all watched: {_some(short)}; `fsserverd doctor` says why"))
    return rows


def _loaded(cache: CacheFigures) -> str:
    unknown = f"; unknown for {format_size(cache['unknown_bytes'])}" if cache["unknown_bytes"] else ""
    return (
        f"{format_size(cache['loaded_bytes'])} from disk since it started, "
        f"of which {format_size(cache['used_bytes'])} was then used{unknown}"
    )


def benefit_of(status: Status) -> BenefitFields | None:
    """Release 0.1 has none, and may be the daemon that is running."""
    if "benefit" not in status:
        return None
    unknown = status["cache"]["loaded_bytes"] is None
    return {**status["benefit"], "observing": status["mode"] == "observe", "unknown": unknown}


def warnings(status: Status) -> list[Text]:
    return [plain(f"warning: {message}", "yellow") for message in status["warnings"]]


def _servers(status: Status) -> list[RenderableType]:
    """Servers that stand together have one row."""
    places = defaultdict(list)
    for each in status["servers"]:
        places[each["path"]].append(each)
    rows = [
        (len(here), sum(each["bytes"] for each in here), relative(path, status["root"]))
        for path, here in places.items()
    ]
    rows.sort(key=lambda row: -row[1])
    if len(rest := rows[PLACES - 1 :]) > 1:
        rows[PLACES - 1 :] = [
            (sum(r[0] for r in rest), sum(r[1] for r in rest), f"({len(rest):,} more places)")
        ]
    return [
        plain("Servers follow your work. What is near them stays ready when the budget is short.", "dim"),
        table(
            ("servers", "kept ready", "at"), ((n, format_size(size), at) for n, size, at in rows), left=(2,)
        ),
    ]


def _slots(status: Status) -> list[RenderableType]:
    """Free slots have one row."""
    taken = [each for each in status["servers"] if each["project"] != status["root"] or each["commands"]]
    sizes = {each["id"]: sum(one["bytes"] for one in each["commands"]) for each in taken}
    shown = sorted(taken, key=lambda each: -sizes[each["id"]])[:SLOTS]
    rows: list[tuple[object, ...]] = [
        (
            each["id"],
            relative(each["project"], status["root"]),
            format_size(sizes[each["id"]]),
            _some(list(dict.fromkeys(one["name"] for one in each["commands"]))),
        )
        for each in sorted(shown, key=lambda each: each["id"])
    ]
    more, free = len(taken) - len(shown), len(status["servers"]) - len(taken)
    rest = status["cache"]["held_bytes"] - sum(sizes[each["id"]] for each in shown)
    others = [counted(more, "more slot")] * bool(more) + [counted(free, "free slot")] * bool(free)
    if rest or others:
        rows.append(("", f"({', '.join(others + ['other files'] * bool(rest))})", format_size(rest), ""))
    return [table(("slot", "project", "kept ready", "commands"), rows, left=(1, 3))]


def render(status: Status) -> list[RenderableType]:
    found = benefit_of(status)
    return [
        heading(status),
        "",
        *(benefit.render({**found, "commands": found["commands"][-COMMANDS:]}) if found else ()),
        table(("", ""), facts(status), left=(0, 1)),
        "",
        *(_slots(status) if status["granularity"] == "project" else _servers(status)),
        *warnings(status),
    ]
