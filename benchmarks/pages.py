"""Put the figures in `results/` into the docs, between their markers, and draw the charts.

python -m benchmarks.pages
"""

import json
import re
from statistics import median

from benchmarks.common import HERE, RESULTS

PAGES = [HERE.parent / name for name in ("README.md", "docs/benchmarks.md", "docs/quantum.md")]
COLD_ARMS = (
    "seen twice",
    "after a restart",
    "after grep -r",
    "no history",
    "vmtouch of the exact files",
    "vmtouch of the tree",
)


def result(name):
    return json.loads((RESULTS / f"{name}.json").read_text())


def table(headings, rows):
    lines = [headings, ["---"] * len(headings), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)


def middle(arm, figure):
    return median(each[figure] for each in arm.values())


def machine():
    return (
        "; ".join(sorted({json.loads(file.read_text())["machine"] for file in RESULTS.glob("*.json")})) + "."
    )


def day_table(arms):
    columns = list(arms["cold"])
    rows = [
        [f"{arm}, seconds", *(f"{each['seconds']:.2f}" for each in arms[arm].values())]
        for arm in ("cold", "warm")
    ]
    for arm, scores in arms.items():
        if arm not in ("cold", "warm"):
            cells = (
                "{removed:.0%} ({reads:.2f})".format_map(scores[name]) if name in scores else ""
                for name in columns
            )
            rows.append([arm, *cells])
    return table(["Removed (reads)", *columns], rows)


def cold():
    arms = dict(result("cold")["arms"])
    baselines = [
        [f"{arm}, seconds", *(f"{each['seconds']:.2f}" for each in arms.pop(arm).values()), "", ""]
        for arm in ("cold", "warm")
    ]
    rows = [
        [
            name,
            *(f"{each['removed']:.0%}" for each in arm.values()),
            f"**{middle(arm, 'removed'):.0%}**",
            f"{middle(arm, 'bytes'):.2f}",
        ]
        for name, arm in ((name, arms[name]) for name in COLD_ARMS)
    ]
    return table(["Penalty removed", *arms["no history"], "Median", "Bytes read / cold"], baselines + rows)


def local():
    figures = result("local")
    rows = [
        [
            arm,
            *(f"{each['ratio']:.2f} of {each['seconds']:.2f} s" for each in figures[arm].values()),
            f"**{middle(figures[arm], 'ratio'):.2f}**",
        ]
        for arm in ("cold", "warm")
    ]
    return table(["With / without", *figures["cold"], "Median"], rows)


def pins():
    resident, locked = result("local")["pins"].values()
    kept = f"At least {resident:.0%} of the held bytes stayed resident"
    return f"{kept}, and locked memory peaked at {locked:.0%} of the budget."


def placement():
    figures = result("placement")
    rows = [
        [
            name,
            f"{middle(arm := figures['arms'][name], 'removed'):.0%}",
            f"{min(each['removed'] for each in arm.values()):.0%}",
            f"{middle(arm, 'bytes'):.2f}",
            f"{last['hit_share']:.0%}",
            f"{last['cost']:,}",
        ]
        for name, last in figures["last_round"].items()
    ]
    return table(
        ["Placement", "Median removed", "Least", "Bytes read / cold", "Hit share", "k-server cost"], rows
    )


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


def soak():
    figures = result("soak")
    rows = [
        [name, "{:.1f}, then {:.1f}".format(*arm["mb"]), "{}, then {}".format(*arm["descriptors"])]
        + ["yes" if arm[check] else "NO" for check in ("matches_the_disk", "state_opens")]
        + [" ".join(f"{mb:.0f}" for mb in arm["mb_by_minute"])]
        for name, arm in figures["arms"].items()
    ]
    lead = "{minutes:.0f} minutes, {operations:,} operations and {kills} kills.".format_map(figures)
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
    arms, figures = result("cold")["arms"], result("local")
    rows = [
        [
            f"1.3 ms disk, {label}",
            f"{middle(arms[arm], 'removed'):.0%} of the cold penalty removed, "
            f"for {middle(arms[arm], 'bytes'):.2f} times the bytes",
        ]
        for label, arm in (("command seen twice", "seen twice"), ("no history", "no history"))
    ]
    cold_ratio, warm_ratio = (middle(figures[arm], "ratio") for arm in ("cold", "warm"))
    rows.append(["Fast local disk", f"{cold_ratio:.2f} times as long cold, and {warm_ratio:.2f} warm"])
    return table(["Median of six workloads", "Against no daemon"], rows)


SECTIONS = (
    machine,
    headline,
    cold,
    local,
    pins,
    placement,
    sweep,
    start,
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
    charts.cold(result("cold")["arms"])
    charts.queries(result("quantum")["queries"])


if __name__ == "__main__":
    main()
