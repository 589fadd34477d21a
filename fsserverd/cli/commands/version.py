from fsserverd import __version__


def command() -> None:
    """Show the version."""
    print(f"fsserverd {__version__}")
