"""DuckDB, set up to stay within its memory and off the network."""

import glob
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import duckdb

from scrubd.errors import ScrubdError

Connection = duckdb.DuckDBPyConnection

DAY_NUMBER = "(date - DATE '1970-01-01')::INTEGER"
DATE_OF_DAY = "DATE '1970-01-01' + day"


@contextmanager
def connect(scratch: Path | None = None, threads: int = 1) -> Iterator[Connection]:
    """Without a scratch folder, the work has to fit in memory."""
    settings: dict[str, str | bool | int | float | list[str]] = {
        "threads": threads,
        "memory_limit": f"{1024 + 256 * threads}MiB",
        "temp_directory": str(scratch / "spill") if scratch else "",
        "autoinstall_known_extensions": False,
        # It would fill the memory limit with what the kernel caches anyway.
        "enable_external_file_cache": False,
    }
    try:
        with duckdb.connect(config=settings) as db:
            db.execute("SET enable_progress_bar = false")
            yield db
    except duckdb.InterruptException:
        raise KeyboardInterrupt from None
    except duckdb.Error as error:
        raise ScrubdError(cause(error)) from error
    except RuntimeError as error:
        if isinstance(error.__cause__, KeyboardInterrupt):
            raise KeyboardInterrupt from None
        raise


def cause(error: duckdb.Error) -> str:
    return str(error).partition("\n")[0]


def rows(db: Connection, query: str) -> Iterator[tuple[Any, ...]]:
    """A long result, a little at a time."""
    result = db.execute(query)
    while batch := result.fetchmany(10_000):
        yield from batch


def text(value: object) -> str:
    return "'" + str(value).replace("'", "''") + "'"


def name(column: str) -> str:
    return '"' + column.replace('"', '""') + '"'


def file_list(paths: Iterable[Path]) -> str:
    # DuckDB takes every path for a pattern.
    return "[" + ", ".join(text(glob.escape(str(path))) for path in paths) + "]"


def read_parquet(paths: Iterable[Path]) -> str:
    return f"read_parquet({file_list(paths)}, union_by_name = true, hive_partitioning = false)"


def column_types(db: Connection, relation: str) -> dict[str, str]:
    return {row[0]: row[1] for row in db.execute(f"DESCRIBE FROM {relation}").fetchall()}


def numbered(values: str) -> str:
    """A relation (serial_number, number) from a JSON array, which binds far faster than a list."""
    return f"""(
        SELECT unnest(items) AS serial_number, unnest(range(len(items)))::INTEGER AS number
        FROM (SELECT from_json({values}, '["VARCHAR"]') AS items)
    )"""
