"""Redis URLs: `SCHEME://[USER:PASSWORD@]HOST[:PORT][,HOST...][/SERVICE][/DB][?OPTION=VALUE&...]`.

No message here quotes the URL, because a mistyped one can hold its password in any part.
"""

import os
import re
from dataclasses import dataclass, field
from typing import NamedTuple
from urllib.parse import unquote

from screening.errors import InputError

_FILE_OPTIONS = ("ssl_ca_certs", "ssl_certfile", "ssl_keyfile")
_SENTINEL_OPTIONS = ("sentinel_username", "sentinel_password")
_ADDRESS = re.compile(r"(?:\[([0-9A-Fa-f:.]+)\]|([\w-]{1,63}(?:\.[\w-]{1,63})*\.?))(?::(\d{1,5}))?", re.A)
_ESCAPES = "In a password or an option, write @ as %40, / as %2F, ? as %3F, & as %26 and % as %25."


class Address(NamedTuple):
    host: str
    port: int

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


@dataclass(frozen=True)
class Login:
    username: str | None = field(default=None, repr=False)
    password: str | None = field(default=None, repr=False)


@dataclass(frozen=True)
class RedisURL:
    location: str
    topology: str
    """"sentinel", "cluster", or empty for one server."""
    addresses: tuple[Address, ...]
    service: str
    """The name under which the Sentinels know the primary."""
    db: int
    login: Login
    sentinel_login: Login
    tls_files: dict[str, str] | None
    """None for no TLS."""
    prefix: str
    replicas: int
    timeout_seconds: float


def parse_url(scheme: str, after_scheme: str) -> RedisURL:
    """Check every part of a URL whose scheme is one of Redis's.

    >>> parse_url("redis+sentinel", "app:secret@a,b:26380/ledger?replicas=1").location
    'redis+sentinel://a:26379,b:26380/ledger'
    """
    protocol, _, topology = scheme.partition("+")
    before_query, _, query = after_scheme.partition("?")
    authority, _, path = before_query.partition("/")
    if "@" in path or "@" in query:
        raise _bad(f"has an @ after its host. {_ESCAPES}")
    credentials, _, hosts = authority.rpartition("@")
    username, _, password = credentials.partition(":")
    if username and not password:
        raise _bad("has a user but no password. Write USER:PASSWORD@HOST, or :PASSWORD@HOST.")
    addresses = _addresses(hosts, topology)
    service, db = _service_and_db(path, topology)
    options = _options(query, tls=protocol == "rediss", sentinel=topology == "sentinel")

    location = f"{scheme}://{','.join(map(str, addresses))}"
    location += "".join(f"/{part}" for part in (service, db) if part)
    if "prefix" in options:
        location += f"?prefix={options['prefix']}"
    return RedisURL(
        location=location,
        topology=topology,
        addresses=addresses,
        service=service,
        db=db,
        login=Login(unquote(username) or None, unquote(password) or None),
        sentinel_login=Login(*map(options.get, _SENTINEL_OPTIONS)),
        tls_files=_tls_files(options) if protocol == "rediss" else None,
        prefix=options.get("prefix", "screening"),
        replicas=int(options.get("replicas", 0)),
        timeout_seconds=float(options.get("timeout", 4)),
    )


def _addresses(hosts: str, topology: str) -> tuple[Address, ...]:
    addresses = []
    for text in hosts.split(","):
        match = _ADDRESS.fullmatch(text)
        port = int(match[3] or (26379 if topology == "sentinel" else 6379)) if match else 0
        if not match or not 0 < port < 65536:
            raise _bad("has no valid host and port. Write them as in redis://localhost:6379.")
        addresses.append(Address(match[1] or match[2], port))
    if len(addresses) > 1 and not topology:
        raise _bad("names several hosts. Name one, or use redis+sentinel:// or redis+cluster://.")
    return tuple(addresses)


def _service_and_db(path: str, topology: str) -> tuple[str, int]:
    service, db = "", path.rstrip("/")
    if topology == "sentinel":
        service, _, db = db.partition("/")
        if not service:
            raise _bad("lacks the primary's name. Write redis+sentinel://HOST:PORT,HOST:PORT/NAME.")
    if not re.fullmatch(r"[0-9]{0,5}", db):
        raise _bad("has a path that is not a database number. Write /0, or leave it out.")
    if topology == "cluster" and int(db or 0):
        raise _bad("names a database, and a Cluster has only one. Use ?prefix=NAME to keep stores apart.")
    return unquote(service), int(db or 0)


def _options(query: str, *, tls: bool, sentinel: bool) -> dict[str, str]:
    forms = {
        "replicas": (r"[0-9]{1,2}", "a number of replicas, such as 1"),
        "timeout": (r"(?=.*[1-9])[0-9]{1,3}(\.[0-9]{1,2})?", "a number of seconds from 0.01 to 999"),
        "prefix": (r"[A-Za-z0-9._-]{1,64}", "up to 64 letters, digits, dots, hyphens and underscores"),
    }
    forms |= dict.fromkeys(_FILE_OPTIONS if tls else (), (r".+", "a file's path"))
    forms |= dict.fromkeys(_SENTINEL_OPTIONS if sentinel else (), (r".+", "a value"))
    options: dict[str, str] = {}
    for pair in filter(None, query.split("&")):
        name, _, value = map(unquote, pair.partition("="))
        if name in _FILE_OPTIONS and not tls:
            raise _bad(f"has {name} but no TLS. Start it with rediss in place of redis.")
        if name not in forms:
            raise _bad(f"has an unknown option. This scheme takes {', '.join(forms)}. {_ESCAPES}")
        if name in options:
            raise _bad(f"gives {name} twice. Give it once.")
        pattern, wanted = forms[name]
        if not re.fullmatch(pattern, value):
            raise _bad(f"has a bad value for {name}. Give {wanted}.")
        options[name] = value
    return options


def _tls_files(options: dict[str, str]) -> dict[str, str]:
    files = {name: os.path.abspath(options[name]) for name in _FILE_OPTIONS if name in options}
    for name, path in files.items():
        if not (os.path.isfile(path) and os.access(path, os.R_OK)):
            raise _bad(f"has an {name} that is not a file this user can read. Correct the path.")
    if "ssl_keyfile" in files and "ssl_certfile" not in files:
        raise _bad("has ssl_keyfile without ssl_certfile. Give both.")
    return files


def _bad(cause_and_mend: str) -> InputError:
    return InputError(f"The store's Redis URL {cause_and_mend}")
