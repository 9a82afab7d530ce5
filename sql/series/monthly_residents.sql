-- Subscribers who live in each area in each complete month, and how many came and left since the month before.
-- The margins also hold moves that are too small to publish, but never fewer than $k of those.
WITH arrivals AS (
    SELECT day AS month, destination AS area, sum(subscribers) AS arrived FROM counts WHERE what = 'move' GROUP BY 1, 2
),
departures AS (
    SELECT day AS month, area, sum(subscribers) AS departed FROM counts WHERE what = 'move' GROUP BY 1, 2
),
counted AS (
    SELECT
        months.*,
        areas.area,
        areas.people,
        coalesce(counts.subscribers, 0) AS living,
        CASE WHEN has_moves THEN coalesce(arrived, 0) END AS arrived,
        CASE WHEN has_moves THEN coalesce(departed, 0) END AS departed
    FROM months
    CROSS JOIN areas
    LEFT JOIN counts ON counts.what = 'resident' AND counts.day = months.month AND counts.area = areas.area
    LEFT JOIN arrivals ON arrivals.month = months.month AND arrivals.area = areas.area
    LEFT JOIN departures ON departures.month = months.month AND departures.area = areas.area
),
published AS (
    SELECT
        *,
        CASE
            WHEN living < CAST($least AS BIGINT) THEN NULL
            -- Those who stayed must not come out as a few.
            WHEN living - arrived BETWEEN 1 AND CAST($k AS BIGINT) - 1 THEN NULL
            WHEN living - lead(departed) OVER (PARTITION BY area ORDER BY month) BETWEEN 1 AND CAST($k AS BIGINT) - 1
                THEN NULL
            ELSE living
        END AS residents,
        CASE WHEN arrived >= CAST($least AS BIGINT) THEN arrived END AS moved_in,
        CASE WHEN departed >= CAST($least AS BIGINT) THEN departed END AS moved_out
    FROM counted
),
usual AS (
    SELECT area, median(CAST(residents AS DOUBLE)) AS baseline FROM published WHERE is_in_baseline GROUP BY area
),
compared AS (
    SELECT published.*, baseline, residents / nullif(baseline, 0) - 1 AS change
    FROM published
    LEFT JOIN usual ON usual.area = published.area
    WHERE is_shown
)
SELECT
    month,
    area,
    residents,
    moved_in,
    moved_out,
    CASE WHEN moved_in IS NOT NULL OR moved_out IS NOT NULL THEN arrived - departed END AS moved_net,
    baseline,
    change,
    people * (1 + change)
    * sum(CASE WHEN change IS NOT NULL THEN people END) OVER all_areas
    / nullif(sum(people * (1 + change)) OVER all_areas, 0) AS population
FROM compared
-- In a fixed order, or the last digit of a sum would depend on the joins.
WINDOW all_areas AS (PARTITION BY month ORDER BY area ROWS BETWEEN UNBOUNDED PRECEDING AND UNBOUNDED FOLLOWING)
ORDER BY month, area
