"""Keeping the passwords and tokens of URLs out of all that users see, log or store."""

import re
from collections.abc import Mapping
from typing import Any
from urllib.parse import quote, unquote

_PASSWORD = re.compile(r"(?<=://)[^/\s?#]*@|(?<=://)[^/\s?#:@]*:(?!\d+[/?#])[^\s@]*@")
# Elsewhere than on a web server, a question mark may also be a wildcard.
_QUERY = re.compile(
    r"""(https?://[^\s?'"]*(?=\?[^\s'"])|://[^\s?'"]*(?=\?[^\s'"]*=))"""
    r"""\?[^\s'"]*?(?=::|[.,:)\]]*(?:[\s'"]|$))"""
)
_SHORTEST = 6  # a shorter value, such as "true", would be cut out of innocent words
_KNOWN: set[str] = set()


def redact(text: str) -> str:
    """A text without the user, the password and the query of any URL in it."""
    if "://" in text:
        text = _QUERY.sub(r"\1", _PASSWORD.sub("", text))
    for secret in sorted(_KNOWN, key=len, reverse=True):
        text = text.replace(secret, "***")
    return text


def remember_secrets(address: str, options: Mapping[str, Any]) -> None:
    """Note a URL's secrets, since libraries and servers also repeat them without the URL."""
    password = _PASSWORD.search(address)
    parts = [password[0][:-1].partition(":")[2]] if password else []
    parts += [query for found in _QUERY.finditer(address) for query in [found[0].partition("?")[2]]]
    parts += [
        v
        for n, v in options.items()
        if re.search("secret|token|pass|key", n) and isinstance(v, str)
    ]
    parts += [value for part in parts for value in re.findall(r"=([^&]{12,})", part)]
    forms = (form for part in parts for form in (part, unquote(part), quote(part, safe="")))
    _KNOWN.update(form for form in forms if len(form) >= _SHORTEST)
