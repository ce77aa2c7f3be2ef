"""Makes the inputs of the lab's benchmark from a folder of Parquet histories."""

import json
import os
import zipfile

from scrubd.lab.data import sql

_RENAMED = [f"'{copy}-' || serial_number" for copy in range(10)]
# The rows of each input, from those of one file. None takes the file as it is.
_QUERIES = {
    "tenth": "FROM original WHERE hash(serial_number) % 10 = 0",
    "full": None,
    "full-x10": " UNION ALL ".join(
        f"SELECT * REPLACE ({serial} AS serial_number) FROM original" for serial in _RENAMED
    ),
    "daily": "FROM original ORDER BY date",
    "daily-x10": f"""
        SELECT * REPLACE (unnest([{", ".join(_RENAMED)}]) AS serial_number)
        FROM (FROM original ORDER BY date)""",
}
INPUTS = (*_QUERIES, "zip")


def prepare(name, files, folder):
    """The input's files and its number of rows. One that `folder` holds already is used again."""
    folder.mkdir(parents=True, exist_ok=True)
    receipt, originals = folder / f"{name}.json", list(map(str, files))
    made = json.loads(receipt.read_text()) if receipt.exists() else {}
    if made.get("from") != originals:
        paths, rows = _zip(files[-1], folder) if name == "zip" else _parquet(name, files, folder)
        made = {"from": originals, "paths": list(map(str, paths)), "rows": rows}
        receipt.write_text(json.dumps(made))
    return made["paths"], made["rows"]


def _parquet(name, files, folder):
    paths = list(files)
    with sql.connect(folder, os.cpu_count()) as db:
        if query := _QUERIES[name]:
            for number, file in enumerate(files):
                paths[number] = folder / f"{name}-{number}.parquet"
                db.execute(f"CREATE OR REPLACE VIEW original AS FROM {sql.read_parquet([file])}")
                db.execute(f"COPY ({query}) TO {sql.text(paths[number])}")
        return paths, db.execute(f"SELECT count(*) FROM {sql.read_parquet(paths)}").fetchone()[0]


def _zip(file, folder):
    """90 attributes in all, of which 25 have values."""
    padding = ", ".join(
        f"{value if number < 35 else 'NULL'} AS smart_{number}_{kind}"
        for number in range(20, 100)
        for kind, value in (("normalized", 100), ("raw", f"hash(serial_number, {number}) % 99999"))
    )
    path, rows, table = folder / "quarter.zip", 0, sql.read_parquet([file])
    with sql.connect(folder) as db, zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for (day,) in db.execute(f"SELECT DISTINCT date FROM {table} ORDER BY 1").fetchall()[:30]:
            select = f"SELECT *, {padding} FROM {table} WHERE date = '{day}'"
            rows += db.execute(f"COPY ({select}) TO {sql.text(folder / 'day.csv')}").fetchone()[0]
            archive.write(folder / "day.csv", f"quarter/{day}.csv", compresslevel=1)
    return [path], rows
