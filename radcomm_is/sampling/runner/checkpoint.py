"""A checkpoint file: JSON records in an SQLite database, which gives atomic saves and a lock.

The record "run" says what is being estimated. "stage ..." holds a run's progress, and "point ..." a finished point.
"values ..." holds a slow function's values at one step of a fit's chains.
A file of format 1 is migrated when it is opened: its "run" is written anew, and its other records stay as they are.
"""

import contextlib
import json
import logging
import os
import sqlite3
import threading
import zlib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from radcomm_is.common.checks import InputError

from . import format_1
from .fingerprint import MAX_CODE_DEPTH, OWN_CODE, Spelling, described, fingerprint, scenario_keys_of

FORMAT = 2
APPLICATION = int.from_bytes(b"rcis")
# Saving more often loses less to a crash, and costs more writes.
SAVE_SECONDS = 2.0
log = logging.getLogger("radcomm_is")


class Checkpoint:
    """Records are kept in memory until the next save. Any thread may use it."""

    def __init__(self, path: Path, database: sqlite3.Connection) -> None:
        self._path = path
        self._database = database
        self._unsaved: dict[str, Any] = {}
        self._lock = threading.Lock()
        self._failing = False

    def get(self, key: str) -> Any:
        """The record as JSON data, or None."""
        with self._lock, _explained(self._path):
            if key in self._unsaved:
                return json.loads(_text(self._unsaved[key]))
            row = self._database.execute("SELECT body FROM records WHERE key = ?", (key,)).fetchone()
            return json.loads(row[0]) if row else None

    def saved_under(self, prefix: str) -> list[Any]:
        """The saved records whose keys start with `prefix`, in the order of those keys."""
        query = "SELECT body FROM records WHERE key >= ? AND key < ? ORDER BY key"
        with self._lock, _explained(self._path):
            return [json.loads(body) for (body,) in self._database.execute(query, (prefix, prefix + "~"))]

    def put(self, key: str, record: Any) -> None:
        """`record` is JSON data, or has a `to_dict` that gives it."""
        with self._lock:
            self._unsaved[key] = record

    def save(self) -> None:
        """A run is worth more than its checkpoint, so it goes on if this fails."""
        with self._lock:
            try:
                with self._database:
                    _write(self._database, self._unsaved)
                self._unsaved = {}
                self._failing = False
            except sqlite3.Error as error:
                if not self._failing:
                    log.warning(
                        f"{self._path}: cannot be saved ({error}). It holds the last save, and the run goes on."
                    )
                self._failing = True


@contextlib.contextmanager
def opened(path: Path, subject: Mapping[str, Any]) -> Iterator[Checkpoint]:
    """The checkpoint of a run of `subject`, saved every few seconds and on the way out."""
    run = _run_record(subject, scenario_keys_of)
    with _locked(path) as database:
        with _explained(path):
            saved = _saved_run(path, database)
            if saved is None:
                _create(database, run)
            elif _format(database) == 1:
                _require_sound(path, database)
                _require_same(path, format_1.migrated(saved), run | _own_code_in_format_1(subject))
                _declare(database, run)
            else:
                _require_sound(path, database)
                _require_same(path, saved, run)
            database.commit()
        checkpoint = Checkpoint(path, database)
        finished = threading.Event()

        def save_regularly() -> None:
            while not finished.wait(SAVE_SECONDS):
                checkpoint.save()

        saver = threading.Thread(target=save_regularly, daemon=True)
        saver.start()
        try:
            yield checkpoint
        finally:
            finished.set()
            checkpoint.save()
            saver.join()


def saved_seed(path: Path) -> int | None:
    if not os.path.isfile(path):
        return None
    with _locked(path) as database, _explained(path):
        return (_saved_run(path, database) or {}).get("seed")


def _run_record(subject: Mapping[str, Any], spelling: Spelling) -> dict[str, Any]:
    return {
        key: fingerprint(value, MAX_CODE_DEPTH, spelling) if key == OWN_CODE else described(value)
        for key, value in subject.items()
        if value is not None
    }


def _own_code_in_format_1(subject: Mapping[str, Any]) -> dict[str, Any]:
    """A fingerprint cannot be migrated, so it is taken again as format 1 took it."""
    return _run_record({OWN_CODE: subject.get(OWN_CODE)}, format_1.spelling)


@contextlib.contextmanager
def _locked(path: Path) -> Iterator[sqlite3.Connection]:
    with _explained(path):
        database = sqlite3.connect(path.absolute(), timeout=0, check_same_thread=False)
    with contextlib.closing(database):
        with _explained(path):
            database.execute("PRAGMA locking_mode = EXCLUSIVE")
            database.execute("BEGIN EXCLUSIVE")
        yield database


@contextlib.contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except (sqlite3.Error, UnicodeDecodeError) as error:
        name = getattr(error, "sqlite_errorname", "")
        if name.startswith("SQLITE_BUSY"):
            raise InputError(f"checkpoint {path}: another run holds it. Give each run a file of its own") from None
        if name.startswith(("SQLITE_CANTOPEN", "SQLITE_READONLY", "SQLITE_FULL", "SQLITE_IOERR")):
            raise InputError(f"checkpoint {path}: cannot be written ({error})") from None
        raise _damaged(path, str(error)) from None


def _damaged(path: Path, sign: str) -> InputError:
    return InputError(f"checkpoint {path}: damaged, or no checkpoint ({sign}). Move it away to start again")


def _saved_run(path: Path, database: sqlite3.Connection) -> Any:
    """None for a new file."""
    if not path.stat().st_size:
        return None
    if database.execute("PRAGMA application_id").fetchone()[0] != APPLICATION:
        raise _damaged(path, "it is another program's")
    version = _format(database)
    if not 1 <= version <= FORMAT:
        raise InputError(f"checkpoint {path}: saved in format {version}, and this release reads {FORMAT}: upgrade")
    row = database.execute("SELECT key, body, checksum FROM records WHERE key = 'run'").fetchone()
    if not row or _checksum(*row[:2]) != row[2]:
        raise _damaged(path, "it does not say what it is for")
    return json.loads(row[1])


def _format(database: sqlite3.Connection) -> int:
    return database.execute("PRAGMA user_version").fetchone()[0]


def _create(database: sqlite3.Connection, run: Mapping[str, Any]) -> None:
    database.execute(f"PRAGMA application_id = {APPLICATION}")
    database.execute("CREATE TABLE records (key TEXT PRIMARY KEY, body TEXT NOT NULL, checksum INTEGER NOT NULL)")
    _declare(database, run)


def _declare(database: sqlite3.Connection, run: Mapping[str, Any]) -> None:
    database.execute(f"PRAGMA user_version = {FORMAT}")
    _write(database, {"run": run})


def _require_sound(path: Path, database: sqlite3.Connection) -> None:
    if database.execute("PRAGMA integrity_check(1)").fetchone()[0] != "ok":
        raise _damaged(path, "its index is broken")
    for key, body, checksum in database.execute("SELECT key, body, checksum FROM records"):
        if _checksum(key, body) != checksum:
            raise _damaged(path, "a record fails its checksum")


def _require_same(path: Path, saved: Mapping[str, Any], run: Mapping[str, Any]) -> None:
    differing = [key for key in {**saved, **run} if saved.get(key) != run.get(key)]
    if differing == ["seed"]:
        raise InputError(f"checkpoint {path}: made with seed {saved['seed']}, not {run['seed']}. Give that, or no seed")
    if differing:
        raise InputError(
            f"checkpoint {path}: made for another scenario or data file, with another {' and '.join(differing)}. "
            "Only the precision and the budget may change"
        )


def _write(database: sqlite3.Connection, records: Mapping[str, Any]) -> None:
    for key, record in records.items():
        body = _text(record)
        database.execute("REPLACE INTO records VALUES (?, ?, ?)", (key, body, _checksum(key, body)))


def _text(record: Any) -> str:
    return json.dumps(record, default=lambda value: value.to_dict())


def _checksum(key: str, body: str) -> int:
    return zlib.crc32(f"{key} {body}".encode())
