"""Put the figures in `results/` into the docs, between their markers, and draw the charts.

python -m benchmarks.pages
"""

import json
import re
from statistics import median

from benchmarks.common import HERE, RESULTS

PAGES = [HERE.parent / name for name in ("README.md", "docs/benchmarks.md", "docs/quantum.md")]


def result(name):
    return json.loads((RESULTS / f"{name}.json").read_text())


def table(headings, rows):
    lines = [headings, ["---"] * len(headings), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)


def machine():
    return (
        "; ".join(sorted({json.loads(file.read_text())["machine"] for file in RESULTS.glob("*.json")})) + "."
    )


def day_table(arms):
    columns = list(arms["cold"])
    rows = [
        [label, *(f"{each[figure]:.2f}" for each in arms["cold"].values()), ""]
        for label, figure in (("warm, seconds", "warm"), ("cold penalty, seconds", "penalty"))
    ]
    for arm, scores in arms.items():
        if arm != "cold" and not arm.endswith(", release"):
            cells = [removed(scores[name]) if name in scores else "" for name in columns]
            released = arms.get(f"{arm}, release")
            rows.append([arm, *cells, removed(released["all"]) if released else ""])
    headings = ["Removed (reads)", *columns] + ["all, release 5af7919"] * any(row[-1] for row in rows)
    return table(headings, [row[: len(headings)] for row in rows])


def removed(score):
    return "{removed:.0%} ({reads:.2f})".format_map(score)


def day():
    figures = result("day")
    peaks = [max(figures[key]) for key in ("peak_mb", "peak_mb, release")]
    return day_table(figures["arms"]) + (
        f"\n\nThere were {figures['rounds']} rounds."
        + " The daemon's memory peaked at {:.0f} MB, and the release's at {:.0f} MB.".format(*peaks)
        + f" The disk's readahead was {figures['readahead_kib']} KiB."
    )


def reboot():
    return day_table(result("reboot")["arms"])


def estimate():
    figures = result("day")
    cold, rows = figures["arms"]["cold"]["all"]["penalty"], []
    for arm in ("reclaimed", "return"):
        said, saved = median(figures["estimates"][arm]), cold - figures["arms"][arm]["all"]["penalty"]
        rows.append([arm, f"{said:.1f}", f"{saved:.1f}", f"{said / saved:.2f}"])
    on_a_warm_tree = ", ".join(f"{seconds:.2f}" for seconds in figures["estimates"]["warm"])
    return (
        table(["Seconds saved", "Estimated", "Measured", "Ratio"], rows)
        + f"\n\nFor the six commands on a warm tree, each round's estimate was {on_a_warm_tree} s."
    )


def advice():
    def cells(each):
        settings = f"k = {each['k']}, {each['budget'] >> 20} MiB"
        return [settings, f"{each['reclaimed']:.0%}, {each['return']:.0%}"]

    rows = [
        [
            name,
            *cells(each["before"]),
            *(cells(each["advised"]) if each["advised"] != each["before"] else ["to keep them", ""]),
        ]
        for name, each in result("advice")["starts"].items()
    ]
    return table(["Starting from", "Settings", "Removed: reclaimed, return", "Advised", "Removed then"], rows)


def warm():
    rows = [
        [
            name,
            *(
                f"{each[key]:.2f}"
                for key in ("cold", "warm", "then", "against_cold", "vmtouch", "against_vmtouch")
            ),
        ]
        for name, each in result("warm")["commands"].items()
    ]
    return table(
        ["Seconds", "Cold", "`warm`", "The command then", "Both / cold", "vmtouch", "`warm` / vmtouch"], rows
    )


def ratio_table(arms):
    rows = [
        [name, *("{ratio:.2f} of {seconds:.2f} s".format_map(each) for each in arm.values())]
        for name, arm in arms.items()
    ]
    return table(["With / without", *next(iter(arms.values()))], rows)


def local():
    figures = result("local")
    opens = sum(figures["opens_in_a_warm_run"].values())
    return (
        ratio_table({arm: figures[arm] for arm in ("cold", "warm")})
        + f"\n\nIn one more warm run of each command, strace saw the daemon open {opens} files in the tree."
    )


def tight():
    limits = result("tight")["limits"]
    return ratio_table({f"{mib} MiB, {name}": arm for mib in limits for name, arm in limits[mib].items()})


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
    return table(["Removed (reads)", "Returns", "Switches", "MB read in a day"], rows)


def crowd():
    figures = result("crowd")
    rows = [
        [f"{pace} s", *(f"{each[f'budgets in lap {lap}']:.2f}" for lap in (1, 2))]
        + [f"{each[when]:.0%}" for when in ("during", "after")]
        for pace, each in figures["paces"].items()
    ]
    columns = [
        "Indexer's time in a project",
        "Budgets read, lap 1",
        "Lap 2",
        "Removed, during",
        "Removed, after",
    ]
    tail = "A command takes {cold:.2f} s cold and {warm:.2f} s warm. The daemon peaked at {peak_mb:.0f} MB."
    return f"{table(columns, rows)}\n\n{tail.format_map(figures)}"


def sweep():
    figures = result("events")
    rows = [
        [
            name,
            f"{arm['runs_seen_whole']} of {figures['rounds']}",
            arm["overflows"] if "daemon" in name else "",
            f"{arm['cpu_us_per_open']:.1f}",
            f"{arm['cpu_against_stock']:.2f}",
            f"{arm['grep_slowdown']:.2f}",
            f"{arm['peak_mb']:.0f}" if "daemon" in name else "",
        ]
        for name, arm in figures["sweep"].items()
    ]
    return table(
        ["", "Seen whole", "Overflows", "CPU an open, µs", "CPU / stock", "grep time / alone", "Peak MB"],
        rows,
    )


def start():
    figures = result("events")
    rows = [
        [
            name,
            f"{small['ready_seconds']:.2f} s",
            f"{small['mb']:.0f} MB",
            f"{(large := figures['start_at_ten_times'][name])['ready_seconds'] / small['ready_seconds']:.1f}",
            f"{large['mb'] / small['mb']:.1f}",
            f"{large['directories']:,}",
        ]
        for name, small in figures["start"].items()
    ]
    return (
        table(
            [
                "",
                "Ready in",
                "Memory",
                "Time at 10 times, ratio",
                "Memory at 10 times, ratio",
                "Watched at 10 times",
            ],
            rows,
        )
        + f"\n\nIdle, it uses {figures['idle_percent_of_a_core']:.3f}% of a core."
        + " `status --json`, from launch to exit, takes"
        + f" {figures['status_seconds']:.3f} s; during the grep,"
        + f" a median of {figures['status_seconds_in_a_burst']:.3f} s"
        + f" and at worst {figures['slowest_status_in_a_burst']:.3f} s."
    )


def writes():
    rows = [
        [name, f"{mb['this']:.1f}", f"{mb['release']:.1f}", f"{mb['this'] / mb['release']:.2f}"]
        for name, mb in result("writes")["mb_in_an_hour"].items()
    ]
    return table(["Each second, it opens", "MB", "MB, release 5af7919", "Ratio"], rows)


def soak():
    figures = result("soak")
    rows = [
        [name, "{:.1f}, then {:.1f}".format(*arm["mb"]), "{}, then {}".format(*arm["descriptors"])]
        + ["yes" if arm[check] else "NO" for check in ("matches_the_disk", "state_opens")]
        + [" ".join(f"{mb:.0f}" for mb in arm["mb_by_minute"])]
        for name, arm in figures["arms"].items()
    ]
    lead = "{minutes:.0f} minutes, {operations:,} operations and {kills} kills.".format_map(figures)
    if causes := sorted({warning.partition(":")[0] for warning in figures["warnings"]}):
        lead += f" The daemons warned of: {', '.join(causes)}."
    columns = ["", "MB", "Descriptors", "Tree matches the disk", "State opens", "MB after each minute"]
    return f"{lead}\n\n" + table(columns, rows)


def traces():
    rates = result("engine")["accesses_a_second"]
    columns = [
        (tree, algorithm) for tree in ("lcp", "inode") for algorithm in ("stepwise", "paper", "virtual-tree")
    ]
    rows = [
        [name, *(f"{rate[tree][algorithm] / 1000:,.0f}" for tree, algorithm in columns)]
        for name, rate in rates.items()
    ]
    return table(["Thousand accesses/s", *map(" ".join, columns)], rows)


def synthetic():
    timings = result("engine")["microseconds"]
    ks = list(timings["random 10000"]["lcp paper"])
    rows = [
        [
            shape,
            way,
            *(f"{cells[k]:,.0f}" if k in cells else "" for k in ks),
            f"{cells['1024'] / cells['64']:.0f}" if "1024" in cells else "",
        ]
        for shape, ways in timings.items()
        for way, cells in ways.items()
    ]
    return table(["Tree, nodes", "µs a request", *(f"k = {k}" for k in ks), "1024 / 64"], rows)


def preprocessing():
    rows = [
        [name, f"{each['seconds']:.3f}", f"{each['process_mb']:.0f}"]
        for name, each in result("engine")["preprocessing"].items()
    ]
    return table(["Tree, nodes", "Seconds", "Peak MB of the process"], rows)


def analysis():
    figures = result("analysis")
    rows = [
        [
            name,
            f"{(large := figures[name]['1000000'])['seconds']:.1f}",
            f"{large['mb']:.0f}",
            f"{large['seconds'] / figures[name]['100000']['seconds']:.1f}",
            "yes" if large["exact"] else "no",
        ]
        for name in ("commands", "scattered")
    ]
    return table(
        ["A million accesses", "Seconds", "Peak MB", "Time / that of 100,000", "Exact optimum"], rows
    )


def quantum_speed():
    rows = [
        [
            name,
            f"{each['moving_requests_a_second']:.0f}",
            f"{each['mb']:.0f}",
            f"{each['lcps'] / each['moving']:.1f}",
        ]
        + [f"{each[figure]:,}" for figure in ("circuits", "oracle_queries", "classical_reads")]
        for name, each in result("quantum")["speed"].items()
    ]
    return table(
        [
            "Search",
            "Moving requests/s",
            "Peak MB",
            "QLCPs each",
            "Circuits",
            "Oracle queries",
            "Classical reads",
        ],
        rows,
    )


def quantum_queries():
    curves, sizes = result("quantum")["queries"], ("16", "256", "65536")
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
    worst = max(
        count / int(size) ** 0.5 for size, count in curves["descent"]["model"].items() if int(size) >= 256
    )
    headings = [
        "Queries, by the model",
        *(f"{int(size):,}" for size in sizes),
        "Exponent",
        "Beats the scan from",
        "Aer differs by at most",
    ]
    return (
        table(headings, rows) + f"\n\nFrom m = 256, descent takes at most {worst:.1f} √m queries on average."
    )


def headline():
    arms = result("reboot")["arms"] | result("day")["arms"]
    rows = [
        [label, f"{arms[arm]['all']['removed']:.0%} of the cold penalty removed"]
        for arm, label in (
            ("return", "You open a file of the project, and run the command 4 s later"),
            ("reclaimed", "You run it with no notice"),
            ("copy", "You run it in a checkout that has never been used"),
            ("first", "The daemon has never seen it"),
            ("boot", "You run it as the daemon starts, after a reboot"),
            ("morning", "You run it 15 s after the daemon starts"),
        )
    ]
    cold, warm = (result("local")[arm]["all"]["ratio"] for arm in ("cold", "warm"))
    rows.append(
        ["With no notice, on a fast local disk", f"{cold:.2f} times as long cold, and {warm:.2f} warm"]
    )
    return table(["Six cold commands on a 1.3 ms disk", "Against no daemon"], rows)


SECTIONS = (
    machine,
    headline,
    day,
    reboot,
    estimate,
    advice,
    warm,
    placement,
    crowd,
    tight,
    local,
    sweep,
    start,
    writes,
    soak,
    traces,
    synthetic,
    preprocessing,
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
    charts.day(result("day")["arms"])
    charts.queries(result("quantum")["queries"])


if __name__ == "__main__":
    main()
