"""Keeping the passwords and tokens of URLs out of all that users see, log or store.

Our own messages and the user's names hold a secret only within a URL. Libraries and servers also
repeat one on its own, so their words lose every value that might be one.
"""

import functools
import re
import traceback
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, TypeVar, cast
from urllib.parse import quote, unquote

_PASSWORD = re.compile(r"(?<=://)[^/\s?#]*@|(?<=://)[^/\s?#:@]*:(?!\d+[/?#])[^\s@]*@")
# Elsewhere than on a web server, a question mark may also be a wildcard.
_QUERY = re.compile(
    r"""(https?://[^\s?'"]*(?=\?[^\s'"])|://[^\s?'"]*(?=\?[^\s'"]*=))"""
    r"""\?[^\s'"]*?(?=::|[.,:)\]]*(?:[\s'"]|$))"""
)
_SHORTEST = 6  # a shorter value, such as "true", would be cut out of innocent words
_Function = TypeVar("_Function", bound=Callable[..., Any])
_KNOWN: set[str] = set()


def redact(text: str) -> str:
    """A text without the user, the password and the query of any URL in it."""
    return _QUERY.sub(r"\1", _PASSWORD.sub("", text)) if "://" in text else text


def scrub(text: str) -> str:
    """The words of a library or a server, without anything that may be a secret."""
    text = redact(text)
    for secret in sorted(_KNOWN, key=len, reverse=True):
        text = text.replace(secret, "***")
    return text


def remember_secrets(address: str, options: Mapping[str, Any]) -> None:
    """Note what `scrub` must remove."""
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


def is_our_code(filename: str) -> bool:
    """Whether an error or a warning from this file is in our own words."""
    return Path(filename).is_relative_to(Path(__file__).parents[1])


def holds_secret(error: BaseException) -> bool:
    """Whether an error or its causes may."""
    told = "".join(traceback.format_exception(error)) + repr(error)
    return scrub(told) != told


def without_secrets(error: Exception) -> Exception:
    """The same error, or if it may hold a secret, a plain one with the same words and no cause."""
    if not holds_secret(error):
        return error
    frames = traceback.extract_tb(error.__traceback__)
    hide = redact if frames and is_our_code(frames[-1].filename) else scrub
    kinds = (FileNotFoundError, OSError, ImportError, TypeError, ValueError)
    kind = next((each for each in kinds if isinstance(error, each)), RuntimeError)
    return kind(hide(str(error))).with_traceback(error.__traceback__)


def keeping_secrets(function: _Function) -> _Function:
    """Let no secret leave a function in an error, not even in one that it was caused by."""

    @functools.wraps(function)
    def guarded(*arguments: Any, **options: Any) -> Any:
        try:
            return function(*arguments, **options)
        except Exception as error:
            if (plain := without_secrets(error)) is error:
                raise
        raise plain  # out here, so that it has no context

    return cast(_Function, guarded)
