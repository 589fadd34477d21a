"""One line of the doctor's report."""

from typing import Literal, NamedTuple

from fsserverd.errors import FsserverdError, NoDaemonError
from fsserverd.schema.problems import Kind, Problem

_NO_FAULT: set[Kind] = {"on battery", "network file system", "cannot pin on a network file system"}


class Finding(NamedTuple):
    check: str
    level: Literal["ok", "note", "problem"]
    detail: str
    cure: str | None = None


def of_error(check: str, error: FsserverdError) -> Finding:
    return Finding(check, "note" if isinstance(error, NoDaemonError) else "problem", error.cause, error.cure)


def of_problem(check: str, problem: Problem) -> Finding:
    finding = of_error(check, problem.as_error())
    return finding._replace(level="note") if problem.kind in _NO_FAULT else finding
