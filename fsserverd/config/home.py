"""The home directory, and the parts of it that are no place for projects."""

import os
import re

PERSONAL = (
    *("Mail", "Maildir", "mail", "snap", "Downloads", "Pictures", "Music", "Videos"),
    *("Dropbox", "OneDrive", "Nextcloud", "ownCloud", "Seafile", "Insync", "MEGA", "Sync", "pCloudDrive"),
    *("Google Drive", "GoogleDrive", "gdrive", "iCloudDrive"),
)
"""`docs/settings.md` lists them. A name counts with an account after it too, as in `Dropbox (Work)`."""
_PERSONAL = rf"(?:{'|'.join(map(re.escape, PERSONAL))})(?: [^/]*)?"
_PROFILES = (
    ".config",
    ".mozilla",
    ".thunderbird",
    ".cache/mozilla",
    ".cache/google-chrome",
    ".cache/chromium",
)
DOCUMENTS = ("Documents", "Desktop")
OF_A_DESKTOP = (*DOCUMENTS, "Downloads")


def is_unknown() -> bool:
    """As for a container's uid that has no passwd entry, when `HOME` is unset too."""
    return os.path.expanduser("~") == "~"


def directory() -> str:
    """With none it is `/`, which is what Docker makes `HOME` for such a uid."""
    return "/" if is_unknown() else os.path.realpath(os.path.expanduser("~"))


def private(home: str) -> re.Pattern[str]:
    """Matches a path among a person's own files, settings, mail or browsers."""
    return _within(home, "|".join([_PERSONAL, *map(re.escape, _PROFILES + DOCUMENTS)]))


def documents(home: str) -> re.Pattern[str]:
    return _within(home, "|".join(DOCUMENTS))


def not_for_projects(home: str) -> re.Pattern[str]:
    """Matches mail, media and cloud files, Go's store, and what is hidden, where programs keep their own."""
    return _within(home, rf"\.[^/]*|go/pkg|go/bin|{_PERSONAL}")


def _within(home: str, names: str) -> re.Pattern[str]:
    return re.compile(rf"{re.escape(home.rstrip('/'))}/(?:{names})(?![^/])")
