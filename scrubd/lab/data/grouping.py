"""Divides drives into groups, and rewrites files so that each group can be read on its own."""

import itertools
import json
from collections.abc import Collection, Sequence
from pathlib import Path

import numpy as np

from scrubd.lab.data import sql
from scrubd.lab.data.catalog import Drive
from scrubd.lab.data.header import KEY_COLUMNS
from scrubd.lab.progress import track

# A host stays whole up to this many times a group's usual size.
LARGEST_HOST = 4
# Reading in place stops paying when each row would be scanned for this many groups.
_MOST_SCANS = 8
# Each open file buffers a row group.
_OPEN_FILES, _OPEN_COLUMNS, _ROW_GROUP = 96, 2_400, 16_384
# Rows that a thread sorts into groups at a time. DuckDB's default is four times as many.
_BUFFERED_ROWS = 131_072


def group_drives(drives: Sequence[Drive], max_rows: int) -> list[list[Drive]]:
    """Consecutive drives, in groups of at most `max_rows` unless one drive or host has more."""
    groups: list[list[Drive]] = []
    room = 0
    for host, run in itertools.groupby(drives, lambda drive: drive.host):
        members = list(run)
        whole = host is not None and sum(d.rows for d in members) <= LARGEST_HOST * max_rows
        for unit in [members] if whole else ([drive] for drive in members):
            rows = sum(drive.rows for drive in unit)
            if rows > room:
                groups.append([])
                room = max_rows
            groups[-1] += unit
            room -= rows
    return groups


def is_scattered(db: sql.Connection, files: Sequence[Path], groups: list[list[Drive]]) -> bool:
    """True of daily files, where every group would have to scan nearly every row."""
    if len(groups) <= _MOST_SCANS:
        return False
    lows = np.array([min(drive.serial for drive in group) for group in groups])
    highs = np.array([max(drive.serial for drive in group) for group in groups])
    query = f"""
        SELECT row_group_num_rows, stats_min_value, stats_max_value
        FROM parquet_metadata({sql.file_list(files)}) WHERE path_in_schema = 'serial_number'"""
    stored = scanned = 0
    for rows, low, high in db.execute(query).fetchall():
        unknown = low is None or high is None
        stored += rows
        scanned += rows * (len(groups) if unknown else int(np.sum((lows <= high) & (highs >= low))))
    return scanned > _MOST_SCANS * stored


def regroup(
    db: sql.Connection,
    files: Sequence[Path],
    groups: list[list[Drive]],
    columns: Collection[str],
    folder: Path,
) -> list[list[Path]]:
    """The new files of each group."""
    relation = sql.read_parquet(files)
    needed = {*KEY_COLUMNS, "failure", *columns}
    kept = [name for name in sql.column_types(db, relation) if name in needed]
    at_once = max(1, min(_OPEN_FILES, _OPEN_COLUMNS // len(kept)))
    db.execute(f"SET partitioned_write_flush_threshold = {_BUFFERED_ROWS}")
    for start in track(range(0, len(groups), at_once), "Grouping by drive"):
        batch = list(enumerate(groups[start : start + at_once], start))
        serials = [drive.serial for _, group in batch for drive in group]
        parts = np.array([part for part, group in batch for _ in group])
        db.register("parts", {"part": parts, "number": np.arange(len(parts))})
        wanted = f"{sql.numbered('$1')} JOIN parts USING (number)"
        db.execute(f"CREATE OR REPLACE TEMP TABLE wanted AS FROM {wanted}", [json.dumps(serials)])
        db.execute(f"""
            COPY (
                SELECT wanted.part, {", ".join(kept)}
                FROM {relation} JOIN wanted USING (serial_number)
            ) TO {sql.text(folder)} (
                FORMAT parquet, PARTITION_BY part, ROW_GROUP_SIZE {_ROW_GROUP}, APPEND,
                DICTIONARY_SIZE_LIMIT 0
            )""")
    return [sorted((folder / f"part={number}").iterdir()) for number in range(len(groups))]
