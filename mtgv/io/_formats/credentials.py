"""Keeping credentials out of messages. Libraries and servers quote them freely."""

import contextlib
import os
import re
import urllib.parse
from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import Any

# A password may hold slashes, as AWS's secrets do; but "host:9000/a@b" is a port and a path.
LOGIN = r"[^/:]*:(?!\d+/).*?@(?![^/]*@)|[^/]*@"
_ANY_URL = re.compile(rf"[a-z][a-z0-9+.-]+:/+({LOGIN})?[^?]*\??(.*)", re.I | re.S)  # a Path drops a slash
_SECRET_NAME = re.compile(r"key|secret|token|pass|auth|sig|credential|cookie|connection_string", re.I)
_CLOUD_VARIABLES = ("AWS_", "AZURE_", "GOOGLE_", "FSSPEC_")
_SHORTEST_SECRET = 4  # shorter values are switches, and hiding them would garble a message


def secrets_in(login: str, query: str, options: Mapping[str, Any]) -> set[str]:
    """The credentials in these parts of a URL, in its storage options and in the environment."""
    variables = {name: value for name, value in os.environ.items() if name.startswith(_CLOUD_VARIABLES)}
    parameters = dict(part.partition("=")[::2] for part in query.split("&"))
    found = {login, login.partition(":")[2], query, *_secret_values([options, variables, parameters])}
    found |= {urllib.parse.unquote(text) for text in found}
    return {text for text in found if len(text) >= _SHORTEST_SECRET}


def secrets_among(arguments: Iterable[Any], options: Mapping[str, Any] | None = None) -> set[str]:
    """The credentials of all URLs among a user's arguments, wherever they were put."""
    urls = (_ANY_URL.search(str(each)) for each in arguments if isinstance(each, str | os.PathLike))
    return {text for url in urls if url for text in secrets_in((url[1] or "")[:-1], url[2], options or {})}


@contextlib.contextmanager
def hiding_credentials(secrets: Collection[str]) -> Iterator[None]:
    """Let no error leave with one of `secrets` in it, whichever library raised it."""
    try:
        yield
    except Exception as error:
        chain: list[BaseException] = [error]
        while (link := chain[-1].__cause__ or chain[-1].__context__) and link not in chain:
            chain.append(link)
        if not any(text in str(link) for link in chain for text in secrets):
            raise
        kinds = (kind for kind in type(error).__mro__ if kind.__module__ == "builtins")
        kind: Any = next(kind for kind in kinds if not issubclass(kind, UnicodeError | ExceptionGroup))
        clean = kind(hidden(str(error), secrets))
        clean.__notes__ = [hidden(note, secrets) for note in getattr(error, "__notes__", ())]
        raise clean from None


def _secret_values(value: Any, is_secret: bool = False) -> Iterator[str]:
    if isinstance(value, str):
        yield from [value] if is_secret else re.findall(r"://[^/:@]*:([^@]+)@", value)
    elif isinstance(value, Mapping):
        for name, inner in value.items():
            yield from _secret_values(inner, is_secret or bool(_SECRET_NAME.search(str(name))))
    elif isinstance(value, list | tuple):
        for inner in value:
            yield from _secret_values(inner, is_secret)


def hidden(text: str, secrets: Iterable[str]) -> str:
    for secret in sorted(secrets, key=len, reverse=True):
        text = text.replace(secret, "***")
    return re.sub(r"(://[^\s?'\"]+)\?[^\s'\"]+", r"\1", text)  # a library may have spelled a query anew
