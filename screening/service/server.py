"""Starting a server: the checks beforehand, its workers, and the process that runs its jobs."""

import gc
import ipaddress
import logging.config
import multiprocessing
import os
import signal
import socket
import ssl
import sys
import threading
import warnings
from collections.abc import Iterator
from contextlib import closing, contextmanager, nullcontext
from functools import partial
from multiprocessing.connection import wait
from pathlib import Path

import uvicorn
from starlette.types import ASGIApp

from screening.errors import InputError, LostTailError, ScreeningWarning, warn
from screening.service.backups import Backups, backed_up
from screening.service.config import Config
from screening.service.protocol import LimitedProtocol
from screening.service.tokens import read_tokens
from screening.stores import open_store

_CONFIG_VARIABLE = "_SCREENING_SERVER"
_RESPAWN_SECONDS = 5
_SHUTDOWN_SECONDS_MAX = 10
_KEEP_ALIVE_SECONDS = 75
_WORKER_SILENT_SECONDS_MAX = 60
"""Then uvicorn kills a worker. On a busy machine its default of 5 s kills each one while it imports."""
_ALLOCATIONS_PER_COLLECTION = 50_000
# There is no access log: a path can hold a candidate's id, and the ledger records every act.
_LOGGING = {
    "version": 1,
    "disable_existing_loggers": False,
    "formatters": {"plain": {"format": "%(asctime)s %(levelname)s %(message)s"}},
    "handlers": {"stderr": {"class": "logging.StreamHandler", "formatter": "plain"}},
    "root": {"handlers": ["stderr"], "level": "WARNING"},
    "loggers": {"screening": {"level": "INFO"}, "apscheduler": {"level": "ERROR"}},
}
_log = logging.getLogger("screening")


def serve(
    config: Config, host: str, port: int, workers: int, *, jobs: bool, tls: tuple[Path, Path] | None
) -> None:
    """Run until SIGINT or SIGTERM. `tls` is a certificate and its key."""
    if workers > 1 and sys.platform == "win32":
        raise InputError("--workers: on Windows a server has one worker. Leave the option out.")
    if tls:
        _check_tls(*tls)
    _check_address(host, port, encrypted=bool(tls))
    location = _check_store(config)

    logging.config.dictConfig(_LOGGING)
    # Workers are started afresh, and learn their settings from the environment.
    os.environ[_CONFIG_VARIABLE] = config.model_dump_json()
    os.environ["PROMETHEUS_MULTIPROC_DIR"] = str(config.run_dir)
    # After a graceful stop uvicorn raises the signal again, which by default would skip our cleaning up.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    address = f"[{host}]" if ":" in host else host
    _log.info("Serving %s at %s://%s:%d", location, "https" if tls else "http", address, port)
    with _jobs_process(config) if jobs else nullcontext():
        uvicorn.run(
            f"{__name__}:start_worker",
            factory=True,
            host=host,
            port=port,
            workers=workers,
            http=partial(LimitedProtocol, request_seconds=config.request_seconds),  # type: ignore[arg-type]
            ws="none",
            log_config=_LOGGING,
            access_log=False,
            proxy_headers=False,
            server_header=False,
            timeout_keep_alive=_KEEP_ALIVE_SECONDS,
            timeout_graceful_shutdown=_SHUTDOWN_SECONDS_MAX,
            timeout_worker_healthcheck=_WORKER_SILENT_SECONDS_MAX,
            ssl_certfile=tls and str(tls[0]),
            ssl_keyfile=tls and str(tls[1]),
        )


def start_worker() -> ASGIApp:
    from screening.service.app import create_app

    _end_with_parent()
    app = create_app(Config.model_validate_json(os.environ[_CONFIG_VARIABLE]))
    # Requests that wait for a commit outlive the default threshold, and each collection would walk them all.
    gc.freeze()
    gc.set_threshold(_ALLOCATIONS_PER_COLLECTION)
    return app


def _start_jobs(config: Config) -> None:
    _end_with_parent()
    # Ctrl-C reaches the whole group, and the parent ends this process in its own time.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    logging.config.dictConfig(_LOGGING)
    # What a command would warn of, a job fails on.
    warnings.simplefilter("ignore", ScreeningWarning)
    from screening.service.scheduler import run_jobs

    run_jobs(config)


@contextmanager
def _jobs_process(config: Config) -> Iterator[None]:
    """Replay and drift keep a processor busy, so they get a process of their own, which is kept alive."""
    stop_signal, stop = multiprocessing.Pipe(duplex=False)

    def keep_alive() -> None:
        while True:
            process = multiprocessing.get_context("spawn").Process(target=_start_jobs, args=[config])
            process.start()
            wait([process.sentinel, stop_signal])
            process.terminate()
            process.join(_SHUTDOWN_SECONDS_MAX)
            process.kill()
            if wait([stop_signal], _RESPAWN_SECONDS):
                return
            _log.error("The jobs' process ended with status %s. Starting another.", process.exitcode)

    keeper = threading.Thread(target=keep_alive, daemon=True)
    keeper.start()
    try:
        yield
    finally:
        stop.close()
        keeper.join()


def _end_with_parent() -> None:
    """The children of a killed server must not live on, and keep its port from its successor."""
    if parent := multiprocessing.parent_process():

        def watch() -> None:
            parent.join()
            os.kill(os.getpid(), signal.SIGTERM)

        threading.Thread(target=watch, daemon=True).start()


def _check_store(config: Config) -> str:
    with closing(open_store(config.store)) as store:
        if store.location.startswith("memory:"):
            raise InputError("--store: memory:// keeps nothing, so it cannot be served. Use SQLite or Redis.")
        for message in store.durability_warnings():
            warn(message)
        expected = set(backed_up(config.backup_dir).values())
        for stream in sorted(expected):
            try:
                Backups(config.backup_dir, store, stream).refuse_if_lost()
            except LostTailError as error:
                warn(str(error))
        if not expected and not store.streams():
            warn(
                f'{store.location} has no stream. If it had some, stop this server and follow "A lost tail" '
                "in docs/manual/operations.md. Start only a new one with `screening open`."
            )
        if not any(token.usable() for token in read_tokens(store)):
            warn("Nobody has a token yet. Make one with `screening token create NAME --role admin`.")
        return store.location


def _check_address(host: str, port: int, *, encrypted: bool) -> None:
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        with socket.create_server((host, port), family=family) as probe:
            loopback = ipaddress.ip_address(probe.getsockname()[0]).is_loopback
    except (OSError, TypeError) as error:
        cause = str(getattr(error, "strerror", error)).partition(" (while")[0]
        raise InputError(f"Cannot listen on {host}, port {port}: {cause}. Change --host or --port.") from None
    if not loopback and not encrypted:
        warn(
            f"Tokens and covariates will reach {host} unencrypted. Pass --tls-cert and --tls-key, or let "
            "only a proxy that ends TLS reach this port."
        )


def _check_tls(certificate: Path, key: Path) -> None:
    try:
        ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER).load_cert_chain(certificate, key, password="")
    except OSError as error:
        raise InputError(
            f"{certificate} and {key} cannot be used for TLS: {error.strerror}. "
            "Give a PEM certificate chain and its key, with no passphrase."
        ) from None
