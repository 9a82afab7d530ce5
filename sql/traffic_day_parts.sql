-- Runs once per measure; M in a name becomes calls, sms or vol.
-- slots: a month's sums per tower and time of day. No slot runs across the edge of a calendar span.
SELECT
    tower,
    work_ratio(time, sent) AS "og_M_work_ratio",
    work_ratio(time, received) AS "ic_M_work_ratio",
    peak_ratio(time, sent) AS "og_M_peak_ratio",
    peak_ratio(time, received) AS "ic_M_peak_ratio"
FROM slots
GROUP BY tower
