import os
import shutil
from typing import Annotated

import typer

from fsserverd.base.text import counted, printable
from fsserverd.cli import options as o
from fsserverd.cli.printing import print_json
from fsserverd.errors import UsageError
from fsserverd.trees import components


def command(
    first: Annotated[str, typer.Argument(metavar="PATH")],
    second: Annotated[str, typer.Argument(metavar="PATH")],
    lca: o.Lca = None,
    draw: Annotated[
        bool, typer.Option("--draw", help="Draw one Grover step. Implies --lca quantum.")
    ] = False,
    quantum_search: o.QuantumSearch = None,
    quantum_error: o.QuantumError = None,
    quantum_seed: o.QuantumSeed = None,
    as_json: o.Json = False,
    config: o.Config = None,
) -> None:
    """Show the longest common prefix of two paths, and what finding it took.

    The paths need not exist. A relative one is taken from /.

    \b
    Example:
      fsserverd lcp /usr/lib/python3/os.py /usr/lib/perl5/strict.pm --lca quantum --draw
    """
    from fsserverd.config import settings
    from fsserverd.driving.trees import Simulated, make_tree, work_of
    from fsserverd.trees.paths import classical_reads
    from fsserverd.views.status import quantum_work

    chosen = settings.load(
        config,
        lca=lca or ("quantum" if draw else None),
        quantum_search=quantum_search,
        quantum_error=quantum_error,
        quantum_seed=quantum_seed,
    ).settings
    if draw and chosen.lca != "quantum":
        raise UsageError(f"--lca {chosen.lca} has no circuit to draw", "use --lca quantum")
    paths = [os.path.join("/", path) for path in (first, second)]
    a, b = map(components, paths)
    tree = make_tree(chosen)
    if isinstance(tree, Simulated):
        for path in paths:
            tree.check_depth(path)
    length = tree.lca_depth(*map(tree.node, paths))
    prefix, reads, work = "/" + "/".join(a[:length]), classical_reads(a, b, length), work_of(tree)
    drawn = {}
    if draw:
        from fsserverd.quantum.lcp import drawing

        drawn["circuit"] = drawing(a, b, shutil.get_terminal_size().columns)
    if as_json:
        print_json({"prefix": prefix, "length": length, "classical_reads": reads, **work, **drawn})
        return
    took = quantum_work(work["quantum"]) if "quantum" in work else f"{reads} component reads"
    print(printable(prefix), f"{counted(length, 'component')} in common; {took}", *drawn.values(), sep="\n")
