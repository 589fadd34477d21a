"""`status` for people."""

from rich.console import RenderableType
from rich.text import Text

from fsserverd.base.text import counted, format_size
from fsserverd.schema.benefit import BenefitFields
from fsserverd.schema.status import CacheFigures, QuantumWork, Status
from fsserverd.schema.words import COST_UNIT, spelt
from fsserverd.views import benefit
from fsserverd.views.terminal import plain, relative, table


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
    rows = [("watching", f"{', '.join(status['roots'])} ({directories}, with {status['source']})")]
    if scan := status.get("scan"):
        aside = "; standing aside while the disk is busy" if scan["standing_aside"] else ""
        rows.append(("scanning", f"{scan['looked_at']:,} looked at, {scan['waiting']:,} waiting{aside}"))
    if status["mode"] != "observe":
        rows += _toolchains(status)
        pinned = f", {format_size(cache['pinned_bytes'])} pinned" if status["mode"] == "pin" else ""
        rows += [
            ("kept ready", f"{format_size(cache['held_bytes'])} of a budget of {budget(status)}{pinned}"),
            ("loaded", _loaded(cache)),
        ]
    rows += [
        ("servers", f"{status['k']}, moved by {spelt(status['policy'])}, with {spelt(status['lca'])}"),
        ("cost", f"{status['cost']:,} {COST_UNIT}, to serve {counted(status['requests'], 'open')}"),
    ]
    if backlog := status.get("backlog"):
        rows.append(
            ("backlog", f"{counted(backlog, 'open')} heard, but not yet served or counted in the cost")
        )
    if status["overflows"] or status["dropped"]:
        rows.append(("lost", f"{counted(status['overflows'], 'overflow')}, {status['dropped']:,} dropped"))
    if failures := status.get("load_failures"):
        rows.append(("failed", f"{counted(failures, 'attempt')} to load or look up a file"))
    if "quantum" in status:
        rows.append(("quantum", quantum_work(status["quantum"])))
    reasons = dict.fromkeys((status["source_reason"], status.get("toolchains_source_reason")))
    return rows + [("source", reason) for reason in reasons if reason]


def _toolchains(status: Status) -> list[tuple[str, str]]:
    if "toolchains" not in status:
        return []
    watched = [each for each in status["toolchains"] if each["directories"]]
    size = counted(sum(each["directories"] for each in watched), "directory")
    scanning = ", still scanning" if status["toolchains_scanning"] else ""
    names = f"{', '.join(each['path'] for each in watched) or 'none'} ({size}{scanning})"
    problems = (each for each in status["toolchains"] if each["problem"])
    return [
        ("toolchains", names),
        *(("", f"{each['path']} is not all watched: {each['problem']}") for each in problems),
    ]


def _loaded(cache: CacheFigures) -> str:
    unknown = f"; unknown for {format_size(cache['unknown_bytes'])}" if cache["unknown_bytes"] else ""
    return (
        f"{format_size(cache['loaded_bytes'])} since it started, "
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


def _servers(status: Status) -> RenderableType:
    rows = (
        (each["id"], each["files"], format_size(each["bytes"]), relative(each["path"], status["root"]))
        for each in status["servers"]
    )
    return table(("server", "files", "kept ready", "at"), rows, left=(3,))


def _slots(status: Status) -> RenderableType:
    rows: list[tuple[object, ...]] = []
    rest = status["cache"]["held_bytes"]
    for each in status["servers"]:
        size, names = sum(one["bytes"] for one in each["commands"]), (one["name"] for one in each["commands"])
        is_free = each["project"] == status["root"] and not each["commands"]
        project = "(free)" if is_free else relative(each["project"], status["root"])
        rows.append((each["id"], project, format_size(size), ", ".join(dict.fromkeys(names))))
        rest -= size
    if rest:
        rows.append(("", "(the room that is left)", format_size(rest), ""))
    return table(("slot", "project", "kept ready", "commands"), rows, left=(1, 3))


def render(status: Status) -> list[RenderableType]:
    return [
        heading(status),
        "",
        *(benefit.render(found) if (found := benefit_of(status)) else ()),
        table(("", ""), facts(status), left=(0, 1)),
        "",
        _slots(status) if status["granularity"] == "project" else _servers(status),
        *warnings(status),
    ]
