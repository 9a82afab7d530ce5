-- The view `subscriber_indicators`, before its list of indicators is spread over named columns.
-- Top-ups and payments are among the rows, but they are no events.
SELECT
    subscriber,
    CAST(date_trunc('month', time) AS DATE) AS month,
    home_location(tower, time, $counting) AS home,
    count(*) FILTER (WHERE kind <> 'topup' AND kind <> 'payment') AS events,
    cellstat_subscriber_indicators(time, kind, direction, counterpart, duration, tower, amount, $settings) AS indicators
FROM lake_rows
WHERE subscriber IS NOT NULL AND time IS NOT NULL AND kind IS NOT NULL
GROUP BY 1, 2
HAVING count(*) FILTER (WHERE kind <> 'topup' AND kind <> 'payment') > 0
