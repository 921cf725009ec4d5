"""What one server was started with, and the limits that it keeps."""

from pathlib import Path

from pydantic import Field

from screening.frozen import Frozen

BODY_BYTES_MAX = 256 * 1024
BURST_SECONDS = 10
"""A token may use this many seconds of its rate at once."""
WAITING_MAX = 4000
"""The most arrivals that one worker queues for one stream."""
RETRY_AFTER_SECONDS = 1


class Config(Frozen):
    store: str | None = Field(repr=False)
    run_dir: Path
    """A private folder that the processes of this server share while it runs."""
    backup_dir: Path
    rate: int = 1000
    request_seconds: float = 20
    check_seconds: float = 60
    backup_seconds: float = 3600
    backups_kept: int = 48
