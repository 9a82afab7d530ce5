-- Runs once per measure; M in a name becomes calls, sms or vol.
-- days: what each known tower sent and received on each day.
SELECT
    tower,
    sum(sent) AS "og_M",
    sum(received) AS "ic_M",
    sum(sent) / nullif(sum(received), 0) AS "M_ratio",
    weekend_ratio(day, sent) AS "og_M_week_ratio",
    weekend_ratio(day, received) AS "ic_M_week_ratio"
FROM days
GROUP BY tower
