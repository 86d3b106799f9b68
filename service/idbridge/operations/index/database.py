"""The index's files: where they are, who may read them, and what happens when they fail."""

import hashlib
import json
import os
import sqlite3
import tempfile
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import idbridge
from idbridge.engine.ports import FatalError
from idbridge.messages.envelope import digest
from idbridge.settings.kafka import KafkaSettings

#: Seconds. A file that nobody has opened for this long was of another cluster, release or setting.
UNUSED_FOR = 30 * 86400
#: A list, as the one value of a statement.
ANY_OF = "(SELECT value FROM json_each(?))"

_FOLDER = "idbridge-index"
_LOCK_PATIENCE = 120
_DAMAGED = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)
_PRAGMAS = ("synchronous = NORMAL", "foreign_keys = ON", "cache_size = -32768", "journal_size_limit = 0")
_LAST_READ = """
CREATE TABLE IF NOT EXISTS last_read (
    name TEXT, partition INTEGER, offset INTEGER, digest BLOB, PRIMARY KEY (name, partition));
"""
_SHARED_MEMORY = Path("/dev/shm")
_USER = os.getuid() if hasattr(os, "getuid") else 0


class Database:
    def __init__(self, connection: sqlite3.Connection) -> None:
        self._connection = connection

    def run(self, statement: str, *values: object) -> sqlite3.Cursor:
        """A list or a set fills `ANY_OF`."""
        return self._connection.execute(statement, [_bindable(value) for value in values])

    def column(self, statement: str, *values: object) -> list[Any]:
        return [row[0] for row in self.run(statement, *values)]

    @property
    def is_filled(self) -> bool:
        """Whether a catch-up has ended since the file was made, or a table was emptied."""
        return bool(self.column("PRAGMA user_version")[0])

    def set_filled(self, is_filled: bool) -> None:
        self.run(f"PRAGMA user_version = {is_filled:d}")

    def require_filled(self) -> None:
        self.freeze()
        if not self.is_filled:
            raise FatalError("The index is being built anew, so it may lack something. Try again shortly.")

    @contextmanager
    def writing(self) -> Iterator[None]:
        """A transaction, for which other processes wait. Never await within it."""
        self.thaw()
        self.run("BEGIN IMMEDIATE")
        with self._connection:
            yield

    def freeze(self) -> None:
        """Until `thaw` or `writing`, it answers as at the next read, whatever other processes do."""
        self.run("BEGIN")

    def thaw(self) -> None:
        self._connection.commit()


@contextmanager
def open_database(settings: KafkaSettings, name: str, schema: str, *depends_on: object) -> Iterator[Database]:
    """Each release, cluster and value of `depends_on` has a file of its own, so none needs a migration."""
    folder = index_folder(settings)
    own = digest(_release(), schema, settings.kafka_bootstrap_servers, *depends_on)[:16]
    file = folder / f"{name}-{own}.sqlite"
    try:
        try:
            connection = _connect(file, schema)
        except sqlite3.Error as error:
            if not _is_damage(error):
                raise
            _delete(file)
            connection = _connect(file, schema)
        with closing(connection):
            yield Database(connection)
    except sqlite3.Error as error:
        if _is_damage(error):
            _delete(file)
            raise FatalError(f"The index in {folder} was damaged, and is deleted. Run this again.") from None
        raise _failed(folder, str(error)) from None


def index_folder(settings: KafkaSettings) -> Path:
    """Makes it, for this user alone. A container may have neither a home nor a /tmp that can be written."""
    if settings.index_dir:
        folders = [settings.index_dir / _FOLDER]
    else:
        folders = []
        with suppress(RuntimeError):
            folders.append(Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / _FOLDER)
        with suppress(OSError):
            folders.append(Path(tempfile.gettempdir()) / f"{_FOLDER}-{_USER}")
        if _SHARED_MEMORY.is_dir():
            folders.append(_SHARED_MEMORY / f"{_FOLDER}-{_USER}")
    failure = _failed(Path("~/.cache"), "no folder can be written")
    for folder in folders:
        try:
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            if folder.lstat().st_uid != _USER:
                raise PermissionError(0, "it belongs to another user")
            folder.chmod(0o700)
        except OSError as error:
            failure = _failed(folder, str(error.strerror))
        else:
            return folder
    raise failure


def _connect(file: Path, schema: str) -> sqlite3.Connection:
    try:
        # Opening a file that exists, and closing it, would drop the locks of this process's connections.
        with suppress(FileExistsError):
            file.touch(mode=0o600, exist_ok=False)
        os.utime(file)
        for other in file.parent.glob("*-????????????????.sqlite"):
            with suppress(FileNotFoundError):
                if other.stat().st_mtime < time.time() - UNUSED_FOR:
                    _delete(other)
    except OSError as error:
        raise _failed(file.parent, str(error.strerror)) from None
    connection = sqlite3.connect(file, timeout=_LOCK_PATIENCE, isolation_level=None)
    try:
        _use_write_ahead_log(connection)
        connection.executescript("".join(f"PRAGMA {each};" for each in _PRAGMAS) + _LAST_READ + schema)
    except sqlite3.Error:
        connection.close()
        raise
    return connection


def _use_write_ahead_log(connection: sqlite3.Connection) -> None:
    """With it, a slow reader holds nobody up. SQLite does not wait for the lock that the switch needs."""
    for _ in range(100):
        try:
            connection.execute("PRAGMA journal_mode = WAL")
            return
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode != sqlite3.SQLITE_BUSY:
                raise
            time.sleep(0.05)


@cache
def _release() -> str:
    """By its source, since a release that reads records another way may have the same version number."""
    sources = sorted(Path(idbridge.__file__).parent.rglob("*.py"))
    return version("idbridge") + hashlib.sha256(b"".join(map(Path.read_bytes, sources))).hexdigest()


def _is_damage(error: sqlite3.Error) -> bool:
    return getattr(error, "sqlite_errorcode", 0) & 0xFF in _DAMAGED


def _delete(file: Path) -> None:
    for ending in ("-wal", "-shm", ""):
        Path(f"{file}{ending}").unlink(missing_ok=True)


def _failed(folder: Path, cause: str) -> FatalError:
    return FatalError(f"The index in {folder} cannot be used: {cause}. Mend that, or set IDBRIDGE_INDEX_DIR.")


def _bindable(value: object) -> object:
    if isinstance(value, str):
        return value if value.isascii() else value.encode(errors="backslashreplace").decode()
    if isinstance(value, list | set):
        return json.dumps([_bindable(item) for item in value])
    return value
