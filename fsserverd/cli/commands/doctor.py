import typer

from fsserverd.cli import options as o
from fsserverd.cli.printing import print_json

_STYLES = {"ok": "green", "note": "cyan", "problem": "bold red"}


def command(
    roots: o.Roots = None,
    mode: o.Mode = None,
    budget: o.Budget = None,
    source: o.Source = None,
    exclude: o.Exclude = None,
    as_json: o.Json = False,
    state_dir: o.StateDir = None,
    config: o.Config = None,
) -> None:
    """Check limits, file systems, settings and the daemon, and say how to cure each problem.

    Exits with 1 if there is a problem.

    \b
    Example:
      fsserverd doctor ~/src --mode pin
    """
    from fsserverd.operations.doctor import examine
    from fsserverd.views.terminal import plain, show

    findings = list(
        examine(
            config, roots=roots, mode=mode, budget=budget, source=source, exclude=exclude, state_dir=state_dir
        )
    )
    healthy = all(finding.level != "problem" for finding in findings)
    if as_json:
        print_json({"ok": healthy, "checks": [finding._asdict() for finding in findings]})
    else:
        for check, level, detail, cure in findings:
            show(plain(f"{level:8}", _STYLES[level]).append(plain(f"{check}: {detail}", "not bold default")))
            if cure:
                print(f"        cure: {plain(cure)}")  # never folded, so that it can be pasted
    raise typer.Exit(0 if healthy else 1)
