-- Subscribers with an event in each area on each day, set against ordinary times.
--
-- All files here read `counts`, which the subscriber pass made, and the `days`, `months` and `areas` that have rows.
-- $k is the privacy threshold, and $least the smallest count that may be published, which is 0 without a threshold.
WITH published AS (
    SELECT
        days.day,
        areas.area,
        days.is_shown,
        days.is_in_baseline,
        areas.people,
        date_part('dow', days.day) AS weekday,
        CASE WHEN coalesce(subscribers, 0) >= CAST($least AS BIGINT) THEN coalesce(subscribers, 0) END AS subscribers,
        -- Rounded down, or the day's rows less the published events would give the hidden ones.
        coalesce(events, 0) / CAST($k AS BIGINT) * CAST($k AS BIGINT) AS events
    FROM days
    CROSS JOIN areas
    LEFT JOIN counts ON counts.what = 'present' AND counts.day = days.day AND counts.area = areas.area
),
usual AS (
    SELECT area, weekday, median(CAST(subscribers AS DOUBLE)) AS baseline
    FROM published
    WHERE is_in_baseline
    GROUP BY area, weekday
    HAVING count(subscribers) >= 3
),
compared AS (
    SELECT published.*, baseline, subscribers / nullif(baseline, 0) - 1 AS change
    FROM published
    LEFT JOIN usual ON usual.area = published.area AND usual.weekday = published.weekday
),
spreads AS (
    SELECT area, median(abs(subscribers - baseline)) AS deviation
    FROM compared
    WHERE is_in_baseline
    GROUP BY area
)
SELECT
    day,
    compared.area,
    subscribers,
    CASE WHEN subscribers IS NOT NULL THEN events END AS events,
    baseline,
    change,
    (subscribers - baseline) / greatest(1.4826 * deviation, sqrt(baseline), 1.0) AS z,
    -- Scaled so that a day's people add up, since a national rise in phone use moves nobody.
    people * (1 + change)
    * sum(CASE WHEN change IS NOT NULL THEN people END) OVER all_areas
    / nullif(sum(people * (1 + change)) OVER all_areas, 0) AS population
FROM compared
LEFT JOIN spreads ON spreads.area = compared.area
WHERE is_shown
-- In a fixed order, or the last digit of a sum would depend on the joins.
WINDOW all_areas AS (PARTITION BY day ORDER BY compared.area ROWS BETWEEN UNBOUNDED PRECEDING AND UNBOUNDED FOLLOWING)
ORDER BY day, compared.area
