"""`screening serve`."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from screening.cli import options
from screening.cli.options import FILE

_YEAR_SECONDS = 366 * 24 * 3600


def _count(flag: str, metavar: str, default: int, most: int, help: str) -> Callable[[Any], Any]:
    return click.option(
        flag, type=click.IntRange(1, most), default=default, show_default=True, metavar=metavar, help=help
    )


@click.command()
@click.option("--host", default="127.0.0.1", show_default=True, metavar="H", help="The address to listen on.")
@_count("--port", "N", 8000, 65535, "The port to listen on.")
@_count("--workers", "N", 1, 256, "Processes that answer requests.")
@options.store
@click.option("--tls-cert", type=FILE, metavar="FILE", help="Serve HTTPS with this PEM certificate chain.")
@click.option("--tls-key", type=FILE, metavar="FILE", help="The certificate's private key.")
@_count("--rate", "N", 1000, 10**6, "Requests a second that one token may send to one worker.")
@_count("--request-timeout", "SECONDS", 20, 3600, "The time that a caller has to send one request.")
@click.option("--no-jobs", is_flag=True, help="Leave the scheduled jobs to other servers.")
@_count("--check-every", "SECONDS", 60, _YEAR_SECONDS, "How often to verify new records and check drift.")
@_count("--backup-every", "SECONDS", 3600, _YEAR_SECONDS, "How often to export each stream that has changed.")
@click.option(
    "--backup-dir",
    type=FILE,
    default="screening-backups",
    show_default=True,
    metavar="DIR",
    help="Where to keep the exports.",
)
@_count("--backups-kept", "N", 48, 10**6, "How many exports of each stream to keep.")
def serve(
    host: str,
    port: int,
    workers: int,
    store: str | None,
    tls_cert: Path | None,
    tls_key: Path | None,
    rate: int,
    request_timeout: int,
    no_jobs: bool,
    check_every: int,
    backup_every: int,
    backup_dir: Path,
    backups_kept: int,
) -> None:
    """Run the HTTP service, its web page and its scheduled jobs, until stopped.

    \b
    Example:
      screening token create north --role site
      screening serve --port 8000
    """
    from screening.service import server
    from screening.service.config import Config
    from screening.service.witness import run_folder

    if (tls_cert is None) != (tls_key is None):
        raise click.UsageError("Give both --tls-cert and --tls-key, or neither.")
    with run_folder() as run_dir:
        config = Config(
            store=store,
            run_dir=run_dir,
            backup_dir=backup_dir.absolute(),
            rate=rate,
            request_seconds=request_timeout,
            check_seconds=check_every,
            backup_seconds=backup_every,
            backups_kept=backups_kept,
        )
        tls = (tls_cert, tls_key) if tls_cert and tls_key else None
        server.serve(config, host, port, workers, jobs=not no_jobs, tls=tls)
