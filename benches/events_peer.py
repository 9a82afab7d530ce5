"""DuckDB on one whole month of raw events from events_lake.py. Run it in the project's folder.

events_peer.py floor                    only decodes every column
events_peer.py some OUT.parquet         14 means over each cell's residents, and 4 traffic covariates
events_peer.py series AREAS.csv FOLDER  presence, flows and residents; AREAS.csv has `tower` and `area`
"""

import sys
from collections.abc import Callable
from pathlib import Path

import peers
from peers import Database

TEXTS = ("subscriber", "counterpart", "kind", "direction", "cell", "counterpart_cell")
MIN_HOME_DAYS = 5


def entropy(logarithm: str, count: str) -> str:
    """Nulls in `count` are left out."""
    return f"{logarithm}(sum({count})) - sum({count} * {logarithm}({count})) / sum({count})"


def floor(db: Database) -> None:
    sums = ", ".join(f"sum(hash({name}) & 255)" for name in TEXTS)
    db.execute(f"SELECT sum(epoch_us(time)), sum(duration), {sums} FROM lake").fetchall()


#: Each has a row for a `person`, and cellstat's names for its columns.
BY_PERSON = {
    "habits": """SELECT person, bit_count(bit_or(1::BIGINT << (clock // 86400))) AS active_days,
            sum(if(voice, 1, NULL)) AS number_of_interactions_call,
            sum(if(voice, NULL, 1)) AS number_of_interactions_text,
            avg(duration) AS call_duration_mean, stddev_pop(duration) AS call_duration_std,
            avg(if(voice, sent::INT, NULL)) AS percent_initiated_interactions,
            avg(if(voice, ((clock + 18000) % 86400 <= 43200)::INT, NULL)) AS percent_nocturnal_call,
            (max(if(voice, clock, NULL)) - min(if(voice, clock, NULL))) / nullif(number_of_interactions_call - 1, 0)
                AS interevent_time_call_mean
        FROM events GROUP BY person""",
    "circles": f"""SELECT person, nullif(count(calls), 0) AS number_of_contacts_call,
            nullif(count(texts), 0) AS number_of_contacts_text, {entropy("ln", "calls")} AS entropy_of_contacts_call
        FROM (SELECT person, sum(if(voice, 1, NULL))::INT AS calls, sum(if(voice, NULL, 1))::INT AS texts
            FROM events GROUP BY person, contact)
        GROUP BY person""",
    # The radius is measured on a plane, so it is not quite cellstat's.
    "haunts": """SELECT person, arg_max(place, (nights << 40) + (last_night::BIGINT << 16) - place) AS home,
            count(*) AS cells_used, sqrt(abs(weighted_avg(east ^ 2 + north ^ 2, visits)
                - weighted_avg(east, visits) ^ 2 - weighted_avg(north, visits) ^ 2)) AS flat_radius
        FROM (SELECT person, place, count(*) AS visits, count(*) FILTER (dark) AS nights,
                max(clock) FILTER (dark) AS last_night
            FROM (SELECT *, (clock + 18000) % 86400 < 43200 AS dark FROM events) GROUP BY person, place)
        JOIN places USING (place) GROUP BY person""",
}
BY_PLACE = f"""SELECT place, sum(calls) AS og_calls, sum(texts) AS og_sms, count(away) AS calls_isolation,
        {entropy("log2", "away")} AS calls_entropy
    FROM (SELECT place, count_if(voice)::INT AS calls, count(*) - calls AS texts,
            if(place = far_end, NULL, nullif(calls, 0)) AS away
        FROM events WHERE sent GROUP BY place, far_end)
    GROUP BY place"""


def some(db: Database, target: str) -> None:
    """The lake is read once, into numbers. The clock counts seconds from the start of the month."""
    db.execute("""CREATE TABLE places AS SELECT cell, (rank() OVER (ORDER BY cell))::SMALLINT AS place,
        108 * (lon - avg(lon) OVER ()) AS east, 111 * (lat - avg(lat) OVER ()) AS north FROM 'cells.csv'""")
    first = db.execute("SELECT epoch(date_trunc('month', time))::BIGINT FROM lake LIMIT 1").fetchall()[0][0]
    db.execute(f"""CREATE TABLE events AS SELECT hash(subscriber) AS person, hash(counterpart) AS contact,
            (epoch_us(time) // 1000000 - {first})::INT AS clock, kind = 'call' AS voice, direction = 'out' AS sent,
            duration, near.place, far.place AS far_end
        FROM lake JOIN places near ON near.cell = lake.cell JOIN places far ON far.cell = counterpart_cell""")
    people = " NATURAL JOIN ".join(f"({query}) {name}" for name, query in BY_PERSON.items())
    homes = f"SELECT home AS place, count(*) AS residents, avg(COLUMNS(* EXCLUDE (person, home))) FROM {people}"
    db.execute(f"""COPY (SELECT cell AS tower, * EXCLUDE (cell, place, east, north) FROM places
        LEFT JOIN ({homes} GROUP BY home) USING (place) LEFT JOIN ({BY_PLACE}) USING (place)) TO '{target}'""")


#: One month has no moves.
SERIES = {
    "daily_presence": """SELECT day, area, count(person) AS subscribers, coalesce(sum(events), 0)::BIGINT AS events
        FROM (SELECT DISTINCT day FROM sightings) CROSS JOIN areas
        LEFT JOIN (SELECT day, zone, person, count(*) AS events FROM sightings GROUP BY ALL) USING (day, zone)
        GROUP BY ALL""",
    "daily_flows": """SELECT day, start.area AS origin, stop.area AS destination, count(*) AS subscribers
        FROM (SELECT DISTINCT day, person, zone, next
            FROM (SELECT *, lead(zone) OVER (PARTITION BY person, day ORDER BY moment) AS next FROM sightings)
            WHERE zone <> next) moves
        JOIN areas start ON start.zone = moves.zone JOIN areas stop ON stop.zone = next GROUP BY ALL""",
    "monthly_residents": f"""SELECT (SELECT min(day) FROM sightings) AS month, area, count(person) AS residents,
            NULL AS moved_in, NULL AS moved_out, NULL AS moved_net
        FROM areas LEFT JOIN (SELECT person, arg_max(zone, 32 * evenings + last) AS zone
            FROM (SELECT person, zone, count(*) AS evenings, max(day(day)) AS last
                FROM (SELECT person, day, arg_max(zone, moment) AS zone FROM sightings GROUP BY ALL) GROUP BY ALL)
            WHERE evenings >= {MIN_HOME_DAYS} GROUP BY person) USING (zone)
        GROUP BY area""",
}


def series(db: Database, tower_areas: str, folder: str) -> None:
    """Events of one second go by `moment`: texts first, then incoming ones, then by cell."""
    db.execute(f"""CREATE TABLE cells AS SELECT tower AS cell, area, rank() OVER (ORDER BY tower) AS place,
            (dense_rank() OVER (ORDER BY area))::INT AS zone
        FROM read_csv('{tower_areas}', all_varchar = true) WHERE area IS NOT NULL;
        CREATE TABLE areas AS SELECT DISTINCT area, zone FROM cells;
        CREATE TABLE sightings AS SELECT hash(subscriber) AS person, time::DATE AS day, zone,
            (epoch_us(time) // 1000000 << 18) + ((kind = 'call')::INT << 17) + ((direction = 'out')::INT << 16) + place
                AS moment
        FROM lake JOIN cells USING (cell)""")
    Path(folder).mkdir(exist_ok=True)
    for name, query in SERIES.items():
        db.execute(f"COPY ({query} ORDER BY ALL) TO '{folder}/{name}.parquet'")


def main(job: str, *arguments: str) -> None:
    db = peers.connect()
    db.execute(f"CREATE VIEW lake AS FROM {peers.files(Path(), '.')}")
    jobs: dict[str, Callable[..., None]] = {"floor": floor, "some": some, "series": series}
    jobs[job](db, *arguments)


if __name__ == "__main__":
    main(*sys.argv[1:])
