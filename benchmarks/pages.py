"""Put the figures in `results/` into the docs, between their markers, and draw the charts.

python -m benchmarks.pages
"""

import json
import re
from collections import defaultdict

from benchmarks.common import HERE, RESULTS

PAGES = [HERE.parent / name for name in ("README.md", "docs/benchmarks.md", "docs/quantum.md")]


def result(name):
    return json.loads((RESULTS / f"{name}.json").read_text())


def table(headings, rows):
    lines = [headings, ["---"] * len(headings), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)


def hardware():
    groups = defaultdict(list)
    for file in sorted(RESULTS.glob("*.json")):
        figures = json.loads(file.read_text())
        groups[figures.get("version", "0.2.0"), figures["machine"]].append(f"`{file.stem}`")
    rows = [[", ".join(names), *key] for key, names in sorted(groups.items(), reverse=True)]
    return table(["Figures of", "Version", "Measured on"], rows)


def arms_table(arms, *, with_the_release=False):
    columns = list(arms["cold"])
    rows = [
        [label, *(f"{each[figure]:.2f}" for each in arms["cold"].values())]
        for label, figure in (("warm, seconds", "warm"), ("cold penalty, seconds", "penalty"))
    ]
    for arm, scores in arms.items():
        if arm != "cold" and (with_the_release or not arm.endswith(", release")):
            cells = [removed(scores[name]) if name in scores else "" for name in columns]
            rows.append([arm, *cells])
    return table(["Removed (reads)", *columns], rows)


def history_table(runs):
    rows = [
        [f"`{run['name']}`", f"`{run['directory']}`", f"{run['files']:,}", f"{run['bytes'] >> 20}"]
        for run in sorted(runs, key=lambda run: run["directory"])
        if run["files"] > 1
    ]
    return table(["Command", "Project", "Files", "MiB"], rows)


def removed(score):
    return "{removed:.0%} ({reads:.2f})".format_map(score)


def day():
    figures = result("day")
    return arms_table(figures["arms"]) + (
        f"\n\nThere were {figures['rounds']} rounds."
        + f" The daemon's memory peaked at {max(figures['peak_mb']):.0f} MB."
        + f" The disk's readahead was {figures['readahead_kib']} KiB."
    )


def machine():
    figures = result("machine")
    peaks = "The daemon's memory peaked at {product:.0f} MB."
    flags = f", with `{figures['options']}`" if figures.get("options") else ""
    totals = (figures["arms"][arm]["all"] for arm in ("reclaimed", "return"))
    estimate = (
        " The daemon's own estimate was {:.2f} times the time saved in reclaimed, and {:.2f} in return."
    )
    return arms_table(figures["arms"]) + (
        f"\n\nThere were {figures['rounds']} rounds{flags}. {peaks.format_map(figures['peak_mb'])}"
        f" The disk's readahead was {figures['readahead_kib']} KiB."
        + estimate.format(*(each["estimated"] / each["saved"] for each in totals))
    )


def other_disks():
    arms, rows = ("first", "reclaimed", "return", "cd", "boot", "morning", "busy"), []
    for name, title in (
        ("fast_disk", "A fast local disk"),
        ("long_readahead", "Readahead of {readahead_kib} KiB"),
    ):
        totals = {arm: scores["all"] for arm, scores in result(name)["arms"].items()}
        label, penalty = title.format_map(result(name)), f"{totals['cold']['penalty']:.1f} s"
        rows.append([label, penalty, *(removed(totals[arm]) for arm in arms)])
    return table(["Removed (reads)", "Cold penalty", *arms], rows)


def guessing():
    def cell(by_command):
        return "{:.1f} s, {:.0f} MB".format(
            *(sum(each[figure] for each in by_command.values()) for figure in ("seconds", "mb"))
        )

    disks = result("guessing")["disks"]
    rows = [[name, disk["rounds"], *map(cell, disk["arms"].values())] for name, disk in disks.items()]
    return table(["Seven first runs on", "Rounds", *next(iter(disks.values()))["arms"]], rows)


def learning():
    sources = result("learning")["sources"]
    commands = next(iter(sources.values()))
    rows = [["Files that it reads", *(f"{each['files']:,}" for each in commands.values())]]
    rows += [
        [f"{figure.capitalize()}, {source}", *(f"{each[figure]:.1%}" for each in scores.values())]
        for source, scores in sources.items()
        for figure in ("precision", "recall")
    ]
    return table(["After three runs", *commands], rows)


def tax():
    figures = result("tax")
    rows = [
        [
            label,
            f"{(each := figures[name])['seconds']:.2f}",
            f"{each['ratio']:.3f} ({each['interval'][0]:.3f} to {each['interval'][1]:.3f})",
            f"{each['share_of_a_core']:.1%}",
        ]
        for name, label in (("loop", "600 short processes"), ("compile", "A compile on two cores"))
    ]
    return table(
        ["Warm work", "Seconds alone", "With / without (95% interval)", "Daemon's share of a core"], rows
    ) + (
        "\n\nThere were {rounds} rounds. Idle, with {directories:,} directories of toolchains watched,"
        " the daemon used {idle_share_of_a_core:.2%} of a core. Its memory peaked at {peak_mb:.0f} MB."
    ).format_map(figures)


def network():
    figures = result("network")
    labels = {
        arm: f"a return, with {seconds} s of notice" for arm, seconds in figures["notice"].items() if seconds
    }
    rows = [
        [
            labels.get(arm, arm),
            f"{each['seconds']:.1f}",
            f"{each['calls']:,.0f}",
            f"{each['removed']:.0%}" * (arm not in ("cold", "warm")),
        ]
        for arm, each in figures["arms"].items()
    ]
    return table(
        ["NFS {nfs}, {round_trip_ms} ms".format_map(figures), "Seconds", "Calls to the server", "Removed"],
        rows,
    )


def estimates_table(arms):
    rows = [
        [
            arm,
            *("{estimated:.1f}, {saved:.1f}".format_map(each) for each in scores.values()),
            f"{total['estimated'] / total['saved']:.2f}",
        ]
        for arm, scores in arms.items()
        if "estimated" in (total := scores["all"])
    ]
    return table(["Seconds: estimated, measured", *arms["cold"], "Ratio"], rows)


def fresh(figures=None):
    figures = figures or result("fresh")
    said = [f"There were {figures['rounds']} rounds."]
    if added := figures["added"]:
        each = ", ".join(f"{name} {1000 * seconds:.0f}" for name, seconds in added.items())
        said += [f"With everything warm, `exec` added these milliseconds, as medians of pairs: {each}."]
    if recall := figures["recall"].values():
        missed, shown = sum(len(each["missed"]) for each in recall), sum(each["shown"] for each in recall)
        worst = max(len(each["missed"]) / each["shown"] for each in recall)
        said += [
            f"The recordings missed {missed} of the {shown:,} files that strace shows: at worst {worst:.1%}."
        ]
    return f"{arms_table(figures['arms'])}\n\n{' '.join(said)}"


def fresh_narrow():
    figures = result("fresh_narrow")
    seconds = {
        arm: {name: each["warm"] + each["penalty"] for name, each in scores.items()}
        for arm, scores in figures["arms"].items()
    }
    rows = [[arm, *(f"{each:.1f}" for each in by_name.values())] for arm, by_name in seconds.items()]
    rows += [
        ["exec / cold", *(f"{seconds['exec'][name] / cold:.2f}" for name, cold in seconds["cold"].items())]
    ]
    return table([f"Seconds at 10 MB/s, {figures['rounds']} rounds", *seconds["cold"]], rows)


def squeeze(figures=None):
    figures = figures or result("squeeze")
    arms, read = figures["arms"], figures["mib_read"]
    columns = list(next(iter(arms.values()), ()))

    def cell(arm, score):
        if not score:
            return ""
        return f"{score['ratio']:.2f} times" if arm in ("again", "cramped") else removed(score)

    rows = [
        [
            arm,
            *(cell(arm, scores.get(column)) for column in columns),
            f"{read[arm]:.0f}, {read[f'{arm}, none']:.0f}",
        ]
        for arm, scores in arms.items()
    ]
    titles = ["Removed (reads)", *columns, "MiB read with and without"]
    glance = ""
    if "glance" in read:
        glance = " In glance, {:.0f} MiB were read with the daemon, and {:.0f} without.".format(
            read["glance"], read["glance, none"]
        )
    return f"{table(titles, rows)}\n\nThere were {figures['rounds']} rounds.{glance}"


def placement():
    figures = result("placement")
    rows = [
        [
            name,
            *(removed(figures["arms"][f"{name}: {kind}"]["all"]) for kind in ("return", "switch")),
            f"{mb:.0f}",
        ]
        for name, mb in figures["mb_read_in_a_day"].items()
    ]
    return table(["Removed (reads)", "Returns", "Switches", "MB read in a day"], rows) + (
        "\n\nThere were {rounds} rounds. The budget was {budget_mib} MiB, and the seven commands' sets add up"
        " to {working_set_mib} MiB."
    ).format_map(figures)


def returns():
    days = result("placement")["pretend"]
    rows = [
        [name, *(f"{day[name][key]:.0%}" for day in days.values() for key in ("slot", "ready"))]
        for name in next(iter(days.values()))
    ]
    return table(["Returns", *(f"{day}: {what}" for day in days for what in ("has a slot", "ready"))], rows)


def costs():
    events, soak = result("events"), result("soak")
    grep, start = events["sweep"]["fanotify daemon"], events["start"]["default"]
    hour, big, home = result("unattended"), result("large"), result("home")["sources"]["auto"]
    large = events.get("start_at_ten_times", {}).get("default")
    ten_times = "; for ten times as many, {ready_seconds:.0f} s and {mb:.0f} MB"
    writes = [mb["this"] for mb in result("writes")["mb_in_an_hour"].values()]
    crowd = result("crowd")["paces"].values()
    laps = [max(each[f"budgets in lap {lap}"] for each in crowd) for lap in (1, 2)]
    during, after = (min(each[when] for each in crowd) for when in ("during", "after"))
    sound = all(arm["matches_the_disk"] and arm["state_opens"] for arm in soak["arms"].values())
    growth = max(arm["mb"][1] / arm["mb"][0] - 1 for arm in soak["arms"].values())
    peak = max(max(arm["mb_by_minute"]) for arm in soak["arms"].values())
    slowest = min(rate["lcp"]["auto"] for rate in result("engine")["accesses_a_second"].values())
    rows = [
        ["Idle", f"{events['idle_percent_of_a_core']:.2f}% of a core", "events"],
        [
            "An open",
            f"{grep['cpu_us_per_open']:.0f} µs of CPU, {grep['cpu_against_stock']:.2f} of what watchdog's "
            f"stock observer takes just to count it. grep takes {grep['grep_slowdown']:.2f} times as long, "
            f"and every open was seen in {grep['runs_seen_whole']} runs of {events['rounds']}; "
            f"with inotify, in {events['sweep']['inotify daemon']['runs_seen_whole']}",
            "events",
        ],
        [
            "Starting, with metadata cached",
            f"{start['ready_seconds']:.1f} s and {start['mb']:.0f} MB"
            + (ten_times.format_map(large) if large else ""),
            "events",
        ],
        [
            "Starting cold, in a home of {directories:,} directories".format_map(home),
            "A project is served after {served_seconds:.0f} s, "
            "and all is watched after {scanned_seconds:.0f} s, in {peak_mb:.0f} MB".format_map(home),
            "home",
        ],
        [
            "`status --json`",
            f"{events['status_seconds']:.2f} s, and at worst {events['slowest_status_in_a_burst']:.2f} s "
            "during the grep",
            "events",
        ],
        [
            "Placing, at k = 8",
            f"At least {round(slowest, -3):,.0f} opens a second on four real traces",
            "engine",
        ],
        [
            "A command of {files:,} files, with {directories:,} directories of toolchains watched".format_map(
                big
            ),
            "{learnt:,} are learnt, and memory peaks at {peak_mb:.0f} MB".format_map(big),
            "large",
        ],
        ["Writes, at one open a second", f"{min(writes):.1f} to {max(writes):.1f} MB an hour", "writes"],
        [
            f"{hour['minutes']} minutes of logs and pollers, with nobody at the desk, the projects evicted "
            "each minute, and the whole cache dropped at least every two",
            f"It loads {hour['budgets_loaded']:.2f} budgets. "
            f"Afterwards, returns load {hour['returns_after']:.0%} of their files",
            "unattended",
        ],
        [
            "An indexer laps twenty projects, which need four budgets",
            "It loads at most {:.2f} budgets in the first lap, and {:.2f} in the second. ".format(*laps)
            + f"A return has {during:.0%} removed meanwhile, and {after:.0%} afterwards",
            "crowd BOX",
        ],
        [
            "{minutes:.0f} minutes of churn: {operations:,} operations and {kills} kills".format_map(soak),
            f"The checks of the watched tree and the state {'passed' if sound else 'did not all pass'}. "
            f"Memory peaked at {peak:.0f} MB, and rose by {growth:.0%} in the second half",
            "soak",
        ],
    ]
    return table(["What", "Measured", "NAME"], [[what, found, f"`{name}`"] for what, found, name in rows])


def analysis():
    rows = [
        [
            name,
            "{seconds:.1f}".format_map(each),
            "{against_the_release:.2f}".format_map(each),
            "{mb:.0f}".format_map(each),
            "yes" if each["exact"] else "no",
        ]
        for name, each in result("analysis")["traces"].items()
    ]
    return table(["A million accesses", "Seconds", "Against 0.3", "Peak MB", "Exact optimum"], rows)


def quantum_speed():
    counts = ("circuits", "oracle_queries", "path_oracle_calls", "classical_reads")
    rows = [
        [
            name,
            f"{each['moving_requests_a_second']:.0f}",
            f"{each['mb']:.0f}",
            f"{each['lcps'] / each['moving']:.1f}",
            *(f"{each[count]:,}" for count in counts),
            f"{each['path_oracle_calls'] / each['classical_reads']:.1f}",
        ]
        for name, each in result("quantum")["speed"].items()
    ]
    counted = [count.replace("_", " ").capitalize() for count in counts]
    return table(["Search", "Moving requests/s", "Peak MB", "QLCPs each", *counted, "Calls / reads"], rows)


def quantum_queries():
    curves, sizes = result("queries")["curves"], ("16", "256", "65536")
    rows = [
        [
            name,
            *(f"{curve['model'][size]:,.0f}" for size in sizes),
            f"{curve['exponent']:.2f}",
            f"{curve['crossover']:,.0f}" + " (extrapolated)" * curve["extrapolated"],
            f"{max(abs(count / curve['model'][size] - 1) for size, count in curve['aer'].items()):.0%}",
        ]
        for name, curve in curves.items()
    ]
    headings = [
        "Reads or queries, by the model",
        *(f"{int(size):,}" for size in sizes),
        "Exponent",
        "Beats the scan from",
        "Aer differs by at most",
    ]
    return table(headings, rows)


def headline():
    arms = result("machine")["arms"] | result("squeeze")["arms"] | result("fresh")["arms"]
    rows = [
        [label, f"{arms[arm]['all']['removed']:.0%}"]
        for arm, label in (
            ("return", "You open a file of the project, and run the command 4 s later"),
            ("busy", "The same, while a server in another project keeps logging"),
            ("cd", "You `cd` into the project, and run it 2 s later"),
            ("reclaimed", "You run it with no notice"),
            ("morning", "You run all seven in a row, 20 s after the daemon starts"),
            ("boot", "You run it as the daemon starts"),
            ("first", "The daemon has never seen it"),
            ("exec", "A fresh machine with no daemon: you run it under `exec`, from a recording"),
            ("entry", "A fresh machine with no daemon: its entry point ran `warm` 4 s before"),
            ("stale", "Under real pressure: you return after a backup has filled 2 GiB of memory"),
            ("tight", "Under real pressure: you return, and the projects do not fit in memory together"),
        )
    ]
    return table(["Seven cold commands on a 1.3 ms disk", "Cold penalty removed"], rows)


SECTIONS = (
    hardware,
    headline,
    machine,
    other_disks,
    guessing,
    learning,
    tax,
    network,
    day,
    placement,
    returns,
    squeeze,
    fresh,
    fresh_narrow,
    costs,
    analysis,
    quantum_speed,
    quantum_queries,
)


def filled(text):
    sections = {section.__name__: section for section in SECTIONS}
    return re.sub(
        r"(?s)(<!-- (\w+) -->).*?(<!-- end -->)", lambda m: f"{m[1]}\n{sections[m[2]]()}\n{m[3]}", text
    )


def main():
    from benchmarks import charts

    for page in PAGES:
        page.write_text(filled(page.read_text()))
    charts.machine(result("machine")["arms"])
    charts.queries(result("queries")["curves"])


if __name__ == "__main__":
    main()
