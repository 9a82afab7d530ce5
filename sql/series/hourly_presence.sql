-- Subscribers with an event in each area in each hour. An hour that leaves only a few of the day's is hidden too.
WITH hourly AS (
    SELECT hours.day, hours.hour, daily.area, coalesce(counts.subscribers, 0) AS present, daily.subscribers AS that_day
    FROM hours
    JOIN daily_presence AS daily ON daily.day = hours.day
    LEFT JOIN counts
        ON counts.what = 'present_in_hour'
        AND counts.day = hours.day AND counts.hour = hours.hour AND counts.area = daily.area
)
SELECT
    day,
    hour,
    area,
    CASE
        WHEN present >= CAST($least AS BIGINT) AND that_day - present NOT BETWEEN 1 AND CAST($k AS BIGINT) - 1
        THEN present
    END AS subscribers
FROM hourly
ORDER BY day, hour, area
