-- The one pass over a month of a source. Its result holds pieces that add up to sums per tower and day,
-- per tower and time of day, per pair of towers and per minute, and each file's rows by verdict.
-- $settings gives the days to take, and where cells move and calendar spans start.
SELECT cellstat_traffic_rollup($settings, file, time, verdict, kind, side, tower, other_tower, events, seconds) AS sums
FROM lake_rows
