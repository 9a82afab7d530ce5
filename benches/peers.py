"""The 46 traffic covariates in other engines, for a lake from lake.py.

    peers.py duckdb|polars|spark|floor FOLDER ZONE

Each engine reduces a source to the same three small tables: sent and received per tower and hour, and
events per pair. DuckDB derives the covariates from those, into FOLDER/ENGINE.parquet. `floor` only decodes
every column and sums it.
"""

import os
import sys
from pathlib import Path

import duckdb

Database = duckdb.DuckDBPyConnection
SOURCES = ("voice", "sms")


def reductions(source: str, rows: str) -> dict[str, str]:
    """Three scans. One scan with GROUPING SETS is slower in DuckDB and in Spark."""
    seconds = "sum(D)" if source == "voice" else "0"
    sums = f"CAST(sum(E) AS BIGINT) AS events, CAST({seconds} AS BIGINT) AS seconds"
    return {
        "og": f'SELECT "TO" AS tower, DH, {sums} FROM {rows} GROUP BY 1, 2',
        "ic": f"SELECT TI AS tower, DH, {sums} FROM {rows} GROUP BY 1, 2",
        "pairs": f'SELECT "TO" AS tower, TI AS receiver, CAST(sum(E) AS BIGINT) AS events FROM {rows} GROUP BY 1, 2',
    }


def files(folder: Path, source: str) -> str:
    return f"read_parquet('{folder}/lake/{source}/*/*/*.parquet', hive_partitioning = false)"


def with_duckdb(db: Database, folder: Path, source: str) -> None:
    for name, query in reductions(source, files(folder, source)).items():
        db.execute(f"CREATE TABLE {source}_{name} AS {query}")


def with_polars(db: Database, folder: Path, source: str) -> None:
    import polars as pl

    rows = pl.scan_parquet(f"{folder}/lake/{source}/*/*/*.parquet", hive_partitioning=False)
    events = pl.col("E").cast(pl.Int64).sum().alias("events")
    seconds = (pl.col("D").cast(pl.Int64).sum() if source == "voice" else pl.lit(0)).alias("seconds")
    queries = {
        "og": rows.group_by(pl.col("TO").alias("tower"), "DH").agg(events, seconds),
        "ic": rows.group_by(pl.col("TI").alias("tower"), "DH").agg(events, seconds),
        "pairs": rows.group_by(pl.col("TO").alias("tower"), pl.col("TI").alias("receiver")).agg(events),
    }
    for name, table in zip(queries, pl.collect_all(queries.values(), engine="streaming"), strict=True):
        db.register(f"{source}_{name}", table.to_arrow())


def with_spark(db: Database, folder: Path, source: str) -> None:
    from pyspark.sql import SparkSession

    settings: dict[str, str | int | float | bool | None] = {
        "spark.driver.memory": "4g",
        "spark.driver.host": "127.0.0.1",
        "spark.driver.bindAddress": "127.0.0.1",
        "spark.ui.enabled": "false",
        "spark.sql.shuffle.partitions": os.cpu_count(),
        "spark.sql.session.timeZone": "UTC",
    }
    os.environ["SPARK_LOCAL_IP"] = "127.0.0.1"
    spark = SparkSession.builder.master("local[*]").config(map=settings).getOrCreate()
    spark.read.parquet(f"{folder}/lake/{source}").createOrReplaceTempView("lake")
    for name, query in reductions(source, "lake").items():
        target = f"{folder}/spark/{source}_{name}"
        spark.sql(query.replace('"', "`")).write.mode("overwrite").parquet(target)
        db.execute(f"CREATE VIEW {source}_{name} AS FROM '{target}/*.parquet'")
    if source == SOURCES[-1]:
        # Waiting for the JVM makes its time and memory count as this process's.
        jvm = spark.sparkContext._gateway.proc  # type: ignore[union-attr,unused-ignore]
        spark.stop()
        jvm.stdin.close()
        jvm.wait()


def distance(a: str, b: str) -> str:
    return (
        f"12742.0176 * asin(sqrt(sin(radians({a}.lat - {b}.lat) / 2) ^ 2"
        f" + cos(radians({a}.lat)) * cos(radians({b}.lat)) * sin(radians({a}.lon - {b}.lon) / 2) ^ 2))"
    )


def measure_tables(name: str, source: str, amount: str) -> list[str]:
    tables = []
    for side in ("og", "ic"):
        tables.append(f"""SELECT tower, sum({amount}) AS {side}_{name},
            sum({amount} * weekend::INT) / nullif(sum({amount}), 0) AS {side}_{name}_week_ratio,
            sum({amount} * (hour >= 9 AND hour < 17)::INT) / nullif(sum({amount}), 0) AS {side}_{name}_work_ratio,
            sum({amount} * (hour IN (3, 4))::INT) / nullif(sum({amount} * (hour IN (10, 11))::INT), 0)
                AS {side}_{name}_peak_ratio
            FROM {source}_{side}_slots GROUP BY tower""")
    tables.append(f"""SELECT tower, var_samp(ratio) AS {name}_ratio_var, var_samp(rate) AS og_{name}_var,
            avg(rate / nullif(before, 0)) - 1 AS og_{name}_growth
        FROM (SELECT tower, coalesce(sent, 0) / nullif(received, 0) AS ratio, coalesce(sent, 0) / days AS rate,
                lag(coalesce(sent, 0) / days) OVER (PARTITION BY tower ORDER BY month) AS before
            FROM towers CROSS JOIN (SELECT month, count(DISTINCT day) AS days FROM {source}_clock GROUP BY 1)
            LEFT JOIN (SELECT tower, month, sum({amount}) AS sent FROM {source}_og_slots GROUP BY 1, 2)
                USING (tower, month)
            LEFT JOIN (SELECT tower, month, sum({amount}) AS received FROM {source}_ic_slots GROUP BY 1, 2)
                USING (tower, month))
        GROUP BY tower""")
    if amount == "events":
        tables.append(f"""SELECT tower, count(away) AS {name}_isolation,
                log2(sum(away)) - sum(away * log2(away)) / sum(away) AS {name}_entropy,
                sum(events * km) / sum(events) AS {name}_dist_mean, sum(events * hub) / sum(events) AS {name}_hub_ratio
            FROM (SELECT p.tower, events, if(p.tower <> receiver, events, NULL) AS away, b.hub,
                    {distance("a", "b")} AS km
                FROM {source}_pairs p JOIN towers a USING (tower) JOIN towers b ON b.tower = receiver)
            GROUP BY tower""")
    return tables


def derive(db: Database, folder: Path, zone: str, target: Path) -> None:
    db.execute(f"""CREATE TABLE towers AS SELECT site_id AS tower, lon, lat,
        (site_id IN (FROM '{folder}/hub_towers.csv'))::INT AS hub FROM '{folder}/towers.csv'""")
    local = "DH" if zone == "UTC" else f"DH::TIMESTAMPTZ AT TIME ZONE '{zone}'"
    for source in SOURCES:
        db.execute(f"""CREATE TABLE {source}_clock AS
            SELECT DH, t::DATE AS day, date_trunc('month', t) AS month, isodow(t) > 5 AS weekend, hour(t) AS hour
            FROM (SELECT DH, {local} AS t FROM (SELECT DISTINCT DH FROM {source}_og))""")
        for side in ("og", "ic"):
            db.execute(f"""CREATE TABLE {source}_{side}_slots AS
                SELECT tower, month, weekend, hour, sum(events)::DOUBLE AS events, sum(seconds)::DOUBLE AS seconds
                FROM {source}_{side} JOIN {source}_clock USING (DH) GROUP BY ALL""")
    measures = (("calls", "voice", "events"), ("sms", "sms", "events"), ("vol", "voice", "seconds"))
    joins = " ".join(f"LEFT JOIN ({table}) USING (tower)" for one in measures for table in measure_tables(*one))
    ratios = ", ".join(f"coalesce(og_{name}, 0) / nullif(ic_{name}, 0) AS {name}_ratio" for name, _, _ in measures)
    query = f"""SELECT * EXCLUDE (lon, lat, hub), {ratios},
            coalesce(og_sms, 0) / nullif(og_calls, 0) AS sms2calls_ratio,
            {distance("towers", "centre")} AS hub_dist
        FROM towers {joins}, (SELECT avg(lon) AS lon, avg(lat) AS lat FROM towers WHERE hub = 1) centre"""
    # A silent tower has counts of 0.
    counts = [f"{side}_{name}" for side in ("og", "ic") for name, _, _ in measures] + [
        "calls_isolation",
        "sms_isolation",
    ]
    zeros = ", ".join(f"coalesce({name}, 0) AS {name}" for name in counts)
    db.execute(f"COPY (SELECT * REPLACE ({zeros}) FROM ({query})) TO '{target}'")


def connect() -> Database:
    db = duckdb.connect(config={"preserve_insertion_order": False})
    db.execute("SET enable_progress_bar = false; SET parquet_metadata_cache = true; SET TimeZone = 'UTC'")
    return db


def main(engine: str, folder: Path, zone: str) -> None:
    db = connect()
    for source in SOURCES:
        if engine == "floor":
            ends = 'sum("TO"), sum(TI)' if zone == "UTC" else 'sum(strlen("TO")), sum(strlen(TI))'
            seconds = ", sum(D)" if source == "voice" else ""
            db.execute(f"SELECT sum(epoch_us(DH)), {ends}, sum(E){seconds} FROM {files(folder, source)}").fetchall()
        else:
            {"duckdb": with_duckdb, "polars": with_polars, "spark": with_spark}[engine](db, folder, source)
    if engine != "floor":
        derive(db, folder, zone, folder / f"{engine}.parquet")


if __name__ == "__main__":
    main(sys.argv[1], Path(sys.argv[2]), sys.argv[3])
