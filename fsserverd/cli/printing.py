"""Results go to stdout, and messages to stderr."""

import json
import sys

from fsserverd.base.text import printable


def print_json(value: object) -> None:
    print(json.dumps(value, indent=2))


def say(message: str) -> None:
    if sys.stderr:  # if it is closed, `print` would use stdout
        print(printable(f"fsserverd: {message}"), file=sys.stderr)
