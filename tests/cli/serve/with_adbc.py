"""Uses a running `cellstat serve` through the ADBC driver. Arguments: its URL and its process id."""

import re
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from datetime import date, datetime
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from adbc_driver_flightsql import dbapi

URL, PROCESS = sys.argv[1], Path("/proc", sys.argv[2])
ROWS = 10_000_000


def connect(**login):
    login = login or {"adbc.flight.sql.authorization_header": "Bearer open-sesame"}
    trust = {"adbc.flight.sql.client_option.tls_root_certs": Path("ca.crt").read_text()}
    return dbapi.connect(URL, db_kwargs=trust | login, autocommit=True)


def ask(sql, parameters=None, **login):
    with connect(**login) as connection, connection.cursor() as cursor:
        cursor.execute(sql, parameters)
        return cursor.fetchall()


def refusal(action):
    try:
        action()
    except Exception as error:
        return str(error)
    raise AssertionError("it was not refused")


def peak_mb():
    return int(re.findall(r"VmHWM:\s*(\d+)", (PROCESS / "status").read_text())[0]) / 1024


def cpu_ticks():
    return sum(map(int, (PROCESS / "stat").read_text().rpartition(")")[2].split()[11:13]))


def stream(sql):
    rows = total = 0
    with connect() as connection, connection.cursor() as cursor:
        cursor.execute(sql)
        for batch in cursor.fetch_record_batch():
            # A reader slower than the server must hold it back.
            time.sleep(1 if rows == 0 else 0)
            rows, total = rows + len(batch), total + pc.sum(batch["n"]).as_py()
    return rows, total


towers = pq.read_table("out/tower_covariates.parquet")
with connect() as connection:
    [catalogue] = connection.adbc_get_objects().read_all().to_pylist()
    tables = {table["table_name"]: table for table in catalogue["catalog_db_schemas"][0]["db_schema_tables"]}
    assert {"tower_covariates", "area_covariates"} <= tables.keys() and "events" not in tables, tables.keys()
    assert [column["column_name"] for column in tables["tower_covariates"]["table_columns"]] == towers.column_names
    assert connection.adbc_get_table_schema("tower_covariates").names == towers.column_names
    assert connection.adbc_get_info()["vendor_name"] == "cellstat"
    with connection.cursor() as cursor:
        for row in towers.to_pylist()[:3]:
            cursor.execute("SELECT * FROM tower_covariates WHERE tower = ? AND 1 < ?", (row["tower"], 1.5))
            assert cursor.fetch_arrow_table().to_pylist() == [row]

values = (7, 0.5, "it's", None, date(2013, 3, 1), datetime(2013, 3, 1, 8), True)
assert ask("SELECT ?, ?, ?, ?, ?, ?, ?", values) == [values]
assert ask("SELECT round(haversine_km(0, 0, $1, $2)), $1 + $2", (0.0, 1.0)) == [(111.0, 1.0)]
assert ask("SELECT 1", username="anyone", password="open-sesame") == [(1,)]
assert "token is wrong" in refusal(lambda: ask("SELECT 1", username="anyone", password="shut-sesame"))
assert "read-only" in refusal(lambda: ask("COPY (SELECT 1) TO 'out/x.csv'"))

# The table is 400 MB in memory. The first, short query brings the server to its working size.
with pq.ParquetWriter(
    "out/long.parquet", pa.schema([(name, pa.int64()) for name in "nabcd"]), use_dictionary=False
) as writer:
    for start in range(0, ROWS, 250_000):
        writer.write_table(pa.table(dict.fromkeys("nabcd", np.arange(start, start + 250_000))))
assert stream("SELECT * FROM long LIMIT 1000000")[0] == 1_000_000
before = peak_mb()
assert stream("SELECT * FROM long") == (ROWS, ROWS * (ROWS - 1) // 2)
print(f"peak memory after 1 and 10 million rows: {before:.0f} and {peak_mb():.0f} MB")
assert peak_mb() < before + 60

with connect() as connection, connection.cursor() as cursor:
    threading.Timer(2, cursor.adbc_cancel).start()
    message = refusal(lambda: (cursor.execute("SELECT max(value % 7) FROM range(1000000000000)"), cursor.fetchall()))
    assert "cancel" in message.lower(), message
for _ in range(100):
    ticks = cpu_ticks()
    time.sleep(0.5)
    if cpu_ticks() == ticks:
        break
else:
    raise AssertionError("the server still works on the cancelled query")

with ThreadPoolExecutor(20) as pool:
    sums = pool.map(lambda n: ask("SELECT sum(value) FROM range(100000) WHERE value < ?", (n,)), range(50_000, 50_020))
    assert list(sums) == [[(n * (n - 1) // 2,)] for n in range(50_000, 50_020)]
