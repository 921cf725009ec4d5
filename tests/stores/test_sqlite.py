"""The SQLite file: its path, its mode, and what happens when it cannot be used."""

import fcntl
import multiprocessing
import os
import signal
import sqlite3
import time
from contextlib import closing

import pytest

from screening.errors import InputError, NotFoundError, StoreError
from screening.stores import open_store
from screening.stores.sqlite import database
from tests.support.appends import grow
from tests.support.disks import small_disk


@pytest.fixture
def path(tmp_path):
    return tmp_path / "store.db"


def edit(path, statement):
    with closing(sqlite3.connect(path, isolation_level=None)) as db:
        return db.execute(statement).fetchall()


def limit_connections(monkeypatch, pragma):
    """Have SQLite itself impose a limit, since no file mode or quota stops the root user."""
    connect = sqlite3.connect

    def limited(*arguments, **options):
        db = connect(*arguments, **options)
        db.execute(pragma)
        return db

    monkeypatch.setattr(sqlite3, "connect", limited)


def test_a_relative_path_is_fixed_when_the_store_opens(connect, tmp_path, monkeypatch):
    name = "50% of é?#.db"
    monkeypatch.chdir(tmp_path)
    store = connect(f"sqlite:///{name}")
    monkeypatch.chdir("/")
    store.close()
    head = grow(store, None, "a")
    assert connect("sqlite:///" + str(tmp_path / name), create=False).head("s") == head


def test_a_missing_file_is_not_created_for_a_reader(sqlite_url, path):
    with pytest.raises(NotFoundError, match=f"{path}.*--store"):
        open_store(sqlite_url, create=False)
    assert not path.exists()


def test_a_path_that_cannot_be_a_file_is_explained(tmp_path):
    with pytest.raises(StoreError, match=r"does not exist.*four slashes"):
        open_store(f"sqlite:///{tmp_path}/missing/store.db")
    with pytest.raises(StoreError, match="Check that it is a file"):
        open_store(f"sqlite:///{tmp_path}")


def test_the_file_is_private_and_every_commit_is_synced(connect, sqlite_url, path):
    store = connect(sqlite_url)
    grow(store, None, "a")
    assert {file.name: file.stat().st_mode & 0o777 for file in path.parent.iterdir()} == dict.fromkeys(
        ["store.db", "store.db-wal", "store.db-shm"], 0o600
    )
    assert store._database.query("SELECT * FROM pragma_journal_mode, pragma_synchronous") == [("wal", 2)]


def test_another_programs_database_is_left_untouched(sqlite_url, path):
    edit(path, "CREATE TABLE patients (name)")
    before = path.read_bytes()
    with pytest.raises(InputError, match="another program's"):
        open_store(sqlite_url)
    assert path.read_bytes() == before


def test_a_newer_format_is_refused(connect, sqlite_url, path):
    connect(sqlite_url).close()
    assert edit(path, "PRAGMA user_version") == [(1,)]
    edit(path, "PRAGMA user_version = 2")
    with pytest.raises(InputError, match=r"format 2.*Upgrade"):
        open_store(sqlite_url)


@pytest.mark.parametrize("intact_bytes", [0, 4096])
def test_a_corrupt_file_is_a_store_error(connect, sqlite_url, path, intact_bytes):
    store = connect(sqlite_url)
    grow(store, None, "a")
    store.close()
    path.write_bytes(path.read_bytes()[:intact_bytes].ljust(path.stat().st_size, b"x"))
    with pytest.raises(StoreError, match="Keep the damaged store"):
        connect(sqlite_url).head("s")


def test_an_id_whose_record_was_deleted_is_not_taken_for_new(connect, sqlite_url, path):
    store = connect(sqlite_url)
    grow(store, None, "a")
    edit(path, "DELETE FROM records")
    with pytest.raises(StoreError, match="lacks the record"):
        store.find("s", ["a"])


def test_a_locked_file_can_be_read_and_refuses_writes_until_it_is_free(
    connect, sqlite_url, path, monkeypatch
):
    monkeypatch.setattr(database, "LOCK_TIMEOUT_SECONDS", 0.05)
    head = grow(connect(sqlite_url), None, "a")
    with closing(sqlite3.connect(path)) as other:
        other.execute("BEGIN EXCLUSIVE")
        store = connect(sqlite_url)
        assert store.head("s") == head
        with pytest.raises(StoreError, match="holds the file's lock"):
            grow(store, head, "b")
    assert grow(store, head, "b")


@pytest.mark.parametrize(
    ("pragma", "mend"), [("max_page_count = 20", "Free some disk"), ("query_only = ON", "write access")]
)
def test_a_full_or_read_only_file_takes_no_part_of_an_append(connect, sqlite_url, monkeypatch, pragma, mend):
    head = grow(connect(sqlite_url), None, "a")
    limit_connections(monkeypatch, f"PRAGMA {pragma}")
    store = connect(sqlite_url)
    with pytest.raises(StoreError, match=mend):
        store.append("s", head, [b"x" * 1_000_000], {"b": 2}, head._replace(seq=2))
    assert (store.head("s"), store.read("s", 1, 9), store.find("s", ["b"])) == (head, [b"a"], {})


def test_nothing_is_acknowledged_into_a_deleted_file(connect, sqlite_url, path):
    store = connect(sqlite_url)
    head = grow(store, None, "a")
    path.unlink()
    with pytest.raises(StoreError, match="deleted or replaced"):
        grow(store, head, "b")


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_processes_that_race_to_create_the_file_all_succeed(connect, tmp_path):
    context = multiprocessing.get_context("fork")
    urls = [f"sqlite:///{tmp_path}/{n}.db" for n in range(10)]
    together = context.Barrier(4, timeout=30)

    def create(name):
        for url in urls:
            together.wait()
            with closing(open_store(url)) as store:
                grow(store, None, "a", stream=name)

    processes = [context.Process(target=create, args=[name]) for name in "abcd"]
    for process in processes:
        process.start()
    for process in processes:
        process.join()
    assert [connect(url).streams() for url in urls] == [list("abcd")] * len(urls)


# The bytes of the -shm file that SQLite locks, from sqlite.org/walformat.html.
WRITE_LOCK, CHECKPOINT_LOCK = 120, 121


def is_locked(shm, byte):
    try:
        fcntl.lockf(shm, fcntl.LOCK_SH | fcntl.LOCK_NB, 1, byte)
    except OSError:
        return True
    fcntl.lockf(shm, fcntl.LOCK_UN, 1, byte)
    return False


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_nobody_can_commit_during_a_checkpoint(sqlite_url, path):
    """SQLite's WAL-reset bug loses such a commit. The writer is frozen now and then to look at its locks."""
    context = multiprocessing.get_context("fork")
    opened = context.Event()

    def write():
        store = open_store(sqlite_url)
        opened.set()
        while True:
            store.swap("key", store.get("key"), os.urandom(2**20))

    writer, writers_kept_out = context.Process(target=write), []
    writer.start()
    try:
        assert opened.wait(60)
        with open(f"{path}-shm", "rb") as shm:
            for _ in range(20_000):
                os.kill(writer.pid, signal.SIGSTOP)
                os.waitpid(writer.pid, os.WUNTRACED)
                if is_locked(shm, CHECKPOINT_LOCK):
                    writers_kept_out.append(is_locked(shm, WRITE_LOCK))
                os.kill(writer.pid, signal.SIGCONT)
                if len(writers_kept_out) == 20:
                    break
                time.sleep(0.002)
    finally:
        writer.kill()
        writer.join()
    assert writers_kept_out == [True] * 20


def test_the_write_ahead_log_stays_small_and_is_not_copied_at_every_commit(connect, sqlite_url, path):
    stores, wal_sizes, file_sizes = [connect(sqlite_url), connect(sqlite_url)], [], set()
    for n in range(60):
        stores[n % 2].put_blob(bytes([n]) * 2**18)
        wal_sizes.append(os.path.getsize(f"{path}-wal"))
        file_sizes.add(path.stat().st_size)
    assert database.WAL_BYTES_MAX < max(wal_sizes) < 1.1 * database.WAL_BYTES_MAX
    assert len(file_sizes) == 4


def test_a_store_on_a_full_disk_can_be_opened_and_read_and_recovers_with_room(connect, tmp_path):
    with small_disk(tmp_path / "disk") as disk:
        url = f"sqlite:///{disk.folder}/store.db"
        with closing(open_store(url)) as store:
            head = grow(store, None, "a")
        disk.fill()
        store, other = connect(url), connect(url)
        assert store.read("s", 1, 9) == other.read("s", 1, 9) == [b"a"]
        with pytest.raises(StoreError, match="Free some disk space"):
            grow(store, head, "b")
        disk.free()
        assert grow(store, head, "b") == other.head("s")


def test_a_disk_that_is_filled_to_its_last_pages_fails_the_check(connect, tmp_path):
    with small_disk(tmp_path / "disk") as disk:
        store = connect(f"sqlite:///{disk.folder}/store.db")
        head = grow(store, None, "a")
        # The write-ahead log keeps its size, so there is room in it after the disk is full.
        store.put_blob(bytes(500_000))
        edit(disk.folder / "store.db", "PRAGMA wal_checkpoint")
        disk.fill()
        with pytest.raises(StoreError, match="Free some disk space"):  # noqa: PT012
            while True:
                head = grow(store, head, f"{head.seq:900}")
        assert head.seq > 5
        with pytest.raises(StoreError, match="Free some disk space"):
            store.check_writable(["s"])
