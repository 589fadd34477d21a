"""The charts in `docs/images/`."""

from matplotlib.figure import Figure

from benchmarks.common import IMAGES

BARS = {
    "cold": ("no daemon", "#8a93a6"),
    "reclaimed": ("fsserverd, with no notice", "#8fb4ef"),
    "return": ("fsserverd, 4 s after a file is opened", "#2563c9"),
}


def machine(arms):
    figure = Figure((9, 3.6), layout="constrained")
    axes, names = figure.subplots(), [name for name in arms["cold"] if name != "all"]
    for place, (arm, (label, colour)) in enumerate(BARS.items()):
        seconds = [arms[arm][name]["penalty"] for name in names]
        axes.bar(
            [i + (place - 1) * 0.27 for i in range(len(names))], seconds, 0.26, label=label, color=colour
        )
    axes.set_xticks(range(len(names)), names)
    axes.set(ylabel="seconds more than a warm run", title="Seven cold commands on a 1.3 ms disk")
    axes.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="outside lower center", ncols=3, frameon=False)
    figure.savefig(IMAGES / "machine.png", dpi=100)


def queries(curves):
    figure = Figure((10, 4.2), layout="constrained")
    by_size, by_place = figure.subplots(1, 2, sharey=True)
    for number, (name, curve) in enumerate(curves.items()):
        axes, colour = by_place if name.startswith("FindFirst") else by_size, f"C{number}"
        model, aer = ([[*map(int, curve[kind])], [*curve[kind].values()]] for kind in ("model", "aer"))
        axes.loglog(*model, color=colour, label=f"{name}: exponent {curve['exponent']:.2f}")
        axes.loglog(*aer, "o", color=colour, markersize=4)
    for axes, label, unit in (
        (by_size, "m, the names in each path", "names read"),
        (by_place, "m, the number of items, or x, the place of the first mark", "queries"),
    ):
        axes.loglog(
            model[0], model[0], "k--", label="a scan of m names" if axes is by_size else "a scan of x items"
        )
        axes.set(xlabel=label, ylabel=unit)
        axes.legend(frameon=False)
    figure.suptitle("Lines: the exact rotation model. Dots: circuits run on Aer.")
    figure.savefig(IMAGES / "queries.png", dpi=100)
