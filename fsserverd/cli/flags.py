"""The parser of the commands that must start quickly. It leaves help and complaints to typer."""

from collections.abc import Container


def parse(
    arguments: list[str], options: Container[str], switches: Container[str] = (), *, wraps: bool = False
) -> tuple[list[tuple[str, str]], list[str]] | None:
    """The flags with their values, and the other words. None unless every flag is known and spelt out.

    A command that `wraps` another takes no flag after the first of its other words.

    >>> parse(["a", "--k=1", "--json", "--k", "2", "--", "-b"], ["--k"], ["--json"])
    ([('--k', '1'), ('--json', ''), ('--k', '2')], ['a', '-b'])
    >>> parse(["ls", "-l"], [], wraps=True), parse(["ls", "-l"], []), parse(["--k"], ["--k"])
    (([], ['ls', '-l']), None, None)
    """
    found, words, rest = list[tuple[str, str]](), list[str](), iter(arguments)
    for word in rest:
        flag, equals, value = word.partition("=")
        if word == "--":
            words += rest
        elif not word.startswith("-"):
            words += (word, *rest) if wraps else (word,)
        elif word in switches:
            found.append((word, ""))
        elif flag in options and (given := value if equals else next(rest, None)) is not None:
            found.append((flag, given))
        else:
            return None
    return found, words
