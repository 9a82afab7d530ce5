-- The view `subscriber_indicators`, before its list of indicators is spread over named columns.
SELECT
    subscriber,
    CAST(date_trunc('month', time) AS DATE) AS month,
    home_location(tower, time, $counting) AS home,
    count(*) AS events,
    cellstat_subscriber_indicators(time, kind, direction, counterpart, duration, tower, $settings) AS indicators
FROM lake_rows
WHERE subscriber IS NOT NULL AND time IS NOT NULL AND kind IS NOT NULL
GROUP BY 1, 2
