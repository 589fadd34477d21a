"""Files that are named like secrets. History may name them, since it is private. A saved set is published."""

import re

_DATA = r"(?:\.(?:json|ya?ml|toml|ini|cfg|conf|properties|xml|txt|enc))*"
_NAMES = (
    r"\.env(?:rc|[._-].*)?|.*\.env|\.dev\.vars",
    r"\.(?:npmrc|yarnrc|gemrc|htpasswd|my\.cnf|s3cfg|terraformrc)" + _DATA,
    r"id_(?:rsa|dsa|ecdsa|ed25519)(?:[._-].*)?|.*_(?:rsa|ecdsa|ed25519)",
    r".*\.(?:key|pem|p8|p12|pfx|ppk|jks|keystore|keytab|kdbx|gpg|ovpn|secret|kubeconfig)|kubeconfig",
    r".*\.(?:tfstate|tfvars)(?:\..*)?",
    # Only as data: `secrets.py` is code, which Python's own library has.
    r"(?:.*[._-])?(?:secrets?|credentials?|passwords?|token|api[_-]?keys?|service[_-]?account)"
    rf"(?:[._-].*(?=\.(?:json|ya?ml|toml)$))?{_DATA}",
)
_SECRET = re.compile("|".join(_NAMES), re.IGNORECASE | re.DOTALL)
_DIRECTORY = re.compile(r"(?:^|/)\.?secrets?/", re.IGNORECASE)


def is_named_like_one(path: str) -> bool:
    """`path` is relative to the project or the toolchain.

    >>> [is_named_like_one(each) for each in (".env.local", "secrets/db", "client_secret.json", "a.tfstate")]
    [True, True, True, True]
    >>> [is_named_like_one(each) for each in ("lib/secrets.py", "token.cpython-311.pyc", "keys.js", "env/")]
    [False, False, False, False]
    """
    return bool(_SECRET.fullmatch(path.rpartition("/")[2]) or _DIRECTORY.search(path))
