"""A campaign's folder. Each run is one SQLite transaction, so a kill loses only runs under way."""

import fcntl
import os
import shutil
import sqlite3
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

from fsw.base.atomic import write_failure
from fsw.base.errors import BenchError, InputError
from hil.base import outputs
from hil.campaign.flight import CURVE_BYTES, OUTCOMES, Result

FORMAT_VERSION = 2
DATABASE, SCENARIO, SUMMARY, LOGS = "campaign.sqlite", "scenario.toml", "campaign.json", "logs"
ORBIT = "scenario-orbit"
"""The folder for a copy of the file that the scenario's orbit comes from."""
_SCRATCH, _REQUEST = ".scratch", "request"
_TABLES = (
    "CREATE TABLE identity (name TEXT PRIMARY KEY, value TEXT)",
    "CREATE TABLE runs (seed INTEGER PRIMARY KEY, outcome TEXT, reason TEXT, digest TEXT,"
    " curves BLOB)",
    "CREATE TABLE checks (name TEXT, seed INTEGER, passed INTEGER, value REAL, excess REAL,"
    " limit_ REAL, bound TEXT, measure TEXT, PRIMARY KEY (name, seed))",
    "CREATE TABLE unused (key TEXT, seed INTEGER, sentence TEXT)",
)
_TABLE_COUNTS = {1: 3, 2: 4}
"""How many of those tables each version has. A release resumes only its own campaigns."""
_SOUND_ROWS = {
    "runs": f"outcome IN {OUTCOMES} AND typeof(reason) = 'text' AND typeof(digest) != 'blob'"
    f" AND (curves ISNULL OR typeof(curves) = 'blob' AND length(curves) = {CURVE_BYTES})",
    "checks": "typeof(name) = 'text' AND typeof(measure) = 'text' AND passed IN (0, 1)"
    " AND seed IN (SELECT seed FROM runs) AND bound IN ('max', 'min')"
    " AND typeof(limit_) = 'real' AND typeof(value) IN ('real', 'null')"
    " AND max(abs(limit_), abs(ifnull(value, 0))) < 1e999",
    "unused": "typeof(key) = 'text' AND typeof(sentence) = 'text' AND typeof(seed) = 'integer'",
}


class ForeignFolderError(InputError):
    """The folder belongs to another command's campaign, whose results must be left as they are."""


@contextmanager
def database(folder: Path) -> Iterator[sqlite3.Connection]:
    try:
        with closing(sqlite3.connect(folder / DATABASE)) as connection:
            yield connection
    except (sqlite3.Error, UnicodeDecodeError) as error:
        by_disk = getattr(error, "sqlite_errorname", "").startswith(("SQLITE_FULL", "SQLITE_IOERR"))
        kind = BenchError if by_disk else InputError
        raise kind(f"{folder / DATABASE}: {error!s:.200}") from None


class Store:
    """A campaign's open folder: the database of finished runs, and the logs that were kept."""

    def __init__(self, folder: Path, connection: sqlite3.Connection) -> None:
        self.folder, self.scratch, self.sql = folder, folder / _SCRATCH, connection

    def _is_sound(self, tables: int) -> bool:
        """Whether the database is intact, and holds exactly our tables with valid rows.

        Nothing else is allowed: a view or a trigger is a program, which a query would run.
        """
        schema = self.sql.execute("SELECT sql FROM sqlite_master WHERE sql NOT NULL")
        return (
            [sql for (sql,) in schema] == list(_TABLES[:tables])
            and self.sql.execute("PRAGMA integrity_check(1)").fetchone() == ("ok",)
            and not any(
                self.sql.execute(f"SELECT 1 FROM {table} WHERE ({sound}) IS NOT 1").fetchone()
                for table, sound in _SOUND_ROWS.items()
                if any(sql.startswith(f"CREATE TABLE {table} ") for sql in _TABLES[:tables])
            )
        )

    def _create_or_check(self, identity: Mapping[str, str]) -> None:
        (version,) = self.sql.execute("PRAGMA user_version").fetchone()
        if not version and not self.sql.execute("SELECT 1 FROM sqlite_master").fetchone():
            with self.sql:
                self.sql.execute("BEGIN")
                for table in _TABLES:
                    self.sql.execute(table)
                self.sql.executemany("INSERT INTO identity VALUES (?, ?)", identity.items())
                self.sql.execute(f"PRAGMA user_version = {FORMAT_VERSION}")
        elif version > FORMAT_VERSION:
            raise InputError(
                f"{self.folder / DATABASE}: campaign format version {version} is newer than this "
                f"release's {FORMAT_VERSION}"
            )
        elif version not in _TABLE_COUNTS or not self._is_sound(_TABLE_COUNTS[version]):
            raise InputError(f"{self.folder / DATABASE}: damaged, or not a campaign of fsw-hil")

    def claim(self, identity: Mapping[str, str], request: str = "") -> None:
        """Starts a campaign in this folder, or checks that the one there has this `identity`.

        `request` identifies the command's own words. They may differ, if the identity does not.
        """
        try:
            self._create_or_check({**identity, _REQUEST: request})
        except MemoryError:  # SQLite's answer to a record that claims an absurd length
            raise InputError(f"{self.folder / DATABASE}: damaged") from None
        stored = dict(self.sql.execute("SELECT name, value FROM identity"))
        began = stored.pop(_REQUEST, None)
        # A file that the runs no longer use counts too. The first release stored no request.
        names = dict.fromkeys([*identity, *(stored if began is not None else ())])
        if others := [str(name) for name in names if stored.get(name) != identity.get(name)]:
            raise (InputError if began == request else ForeignFolderError)(
                f"{self.folder}: holds a different campaign, with another "
                f"{' and '.join(others)}; choose another folder"
            )

    def has(self, seed: int) -> bool:
        return bool(self.sql.execute("SELECT 1 FROM runs WHERE seed = ?", (seed,)).fetchone())

    def logs_kept(self) -> int:
        return sum(1 for _ in (self.folder / LOGS).glob("*.mcap"))

    def add(self, result: Result, keep_logs: int) -> None:
        if result.log and self.logs_kept() < keep_logs:
            (self.folder / LOGS).mkdir(exist_ok=True)
            with outputs.atomic_bytes(log_path(self.folder, result.seed)) as file:
                file.write(result.log)
        with self.sql:
            self.sql.execute(
                "INSERT INTO runs VALUES (?, ?, ?, ?, ?)",
                (result.seed, result.outcome, result.reason, result.digest, result.curves),
            )
            self.sql.executemany(
                "INSERT INTO unused VALUES (?, ?, ?)",
                ((sentence.split()[0], result.seed, sentence) for sentence in result.unused),
            )
            for check in result.checks:
                sign = 1 if check.bound == "max" else -1
                excess = None if check.value is None else sign * (check.value - check.limit)
                verdict = (check.passed, check.value, excess, check.limit, check.bound)
                self.sql.execute(
                    "INSERT INTO checks VALUES (?, ?, ?, ?, ?, ?, ?, ?)",
                    (check.name, result.seed, *verdict, check.measure),
                )


def log_path(folder: Path, seed: int) -> Path:
    return folder / LOGS / f"seed-{seed}.mcap"


def _lock(folder: Path, stack: ExitStack) -> None:
    descriptor = os.open(folder, os.O_RDONLY)
    stack.callback(os.close, descriptor)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        raise ForeignFolderError(f"{folder}: another campaign is running in it") from None


def set_verdict_aside(out: str | os.PathLike[str] | None) -> None:
    """Renames a campaign folder's summary and report, so that they are not taken for new ones."""
    if out and os.path.isfile(os.path.join(out, DATABASE)):  # noqa: PTH113, PTH118 - never raise
        outputs.set_aside(out, (SUMMARY, outputs.REPORT))


@contextmanager
def no_verdict_on_failure(out: str | os.PathLike[str]) -> Iterator[None]:
    """A context whose failure renames the folder's earlier summary and report.

    They must not be taken for this command's. They are kept, since other code cannot remake them.
    """
    try:
        yield
    except ForeignFolderError:
        raise
    except BaseException:
        set_verdict_aside(out)
        raise


@contextmanager
def open_store(
    out: str | os.PathLike[str],
    identity: Mapping[str, str],
    scenario_toml: str,
    request: str = "",
    check: Callable[[Store], None] | None = None,
    orbit_file: Path | None = None,
) -> Iterator[Store]:
    """Opens a campaign's folder. `check` may refuse it, before its earlier verdict is deleted."""
    if out == "":
        raise InputError("--out: the folder's name is empty")
    folder = Path(out).absolute()
    try:
        with ExitStack() as stack:
            if folder.exists() and not folder.is_dir():
                raise InputError(f"{folder}: not a folder")
            folder.mkdir(parents=True, exist_ok=True)
            _lock(folder, stack)
            if not (folder / DATABASE).exists():
                for name in (SCENARIO, SUMMARY, outputs.REPORT, outputs.LOG, LOGS, ORBIT, _SCRATCH):
                    if os.path.lexists(folder / name):
                        raise InputError(
                            f"{folder}: holds {name}, but no campaign; choose another folder"
                        )
            store = Store(folder, stack.enter_context(database(folder)))
            store.claim(identity, request)
            shutil.rmtree(store.scratch, ignore_errors=True)
            store.scratch.mkdir(exist_ok=True)
            stack.callback(shutil.rmtree, store.scratch, ignore_errors=True)
            if check:
                check(store)
            with outputs.atomic_text(folder / SCENARIO) as file:
                file.write(scenario_toml)
            if orbit_file:
                (folder / ORBIT).mkdir(exist_ok=True)
                with outputs.atomic_bytes(folder / ORBIT / orbit_file.name) as copy:
                    copy.write(orbit_file.read_bytes())
            # An earlier verdict must not outlive an extension that is interrupted.
            for name in (SUMMARY, outputs.REPORT):
                (folder / name).unlink(missing_ok=True)
                (folder / (outputs.EARLIER + name)).unlink(missing_ok=True)
            yield store
    except OSError as error:
        raise write_failure(error.filename or folder, error) from None
