/* cellstat
[[column]]
name = "activity_day_to_evening"
meaning = "07:00-16:00 over 17:00-23:00"
unit = "ratio"
rests_on = "subscribers"

[[column]]
name = "activity_morning_to_evening"
meaning = "09:00-11:00 over 20:00-22:00"
unit = "ratio"
rests_on = "subscribers"

[[column]]
name = "activity_morning_to_night"
meaning = "09:00-11:00 over 03:00-05:00"
unit = "ratio"
rests_on = "subscribers"

[[column]]
name = "activity_night_share"
meaning = "17:00-05:00 over the whole day"
unit = "share"
rests_on = "subscribers"

[[column]]
name = "activity_day_share"
meaning = "06:00-16:00 over the whole day"
unit = "share"
rests_on = "subscribers"

[[column]]
name = "activity_change_10_21"
meaning = "The hour from 10:00 over the hour from 21:00, less 1"
unit = "ratio"
rests_on = "subscribers"

[[column]]
name = "activity_change_16_10"
meaning = "The hour from 16:00 over the hour from 10:00, less 1"
unit = "ratio"
rests_on = "subscribers"
*/
-- One month of activity counts, folded into the statistical week. Holidays are left out beforehand.
-- A suppressed count is null, so it adds to neither `total` nor `days`.
WITH moments AS (
    SELECT place, subgroup, time, sum("count") AS present
    FROM lake_rows
    GROUP BY place, subgroup, time
)
SELECT
    CAST(place AS VARCHAR) AS place,
    CAST(subgroup AS VARCHAR) AS subgroup,
    -- Monday, Tuesday to Thursday, Friday, Saturday, Sunday
    CASE date_part('dow', time) WHEN 1 THEN 0 WHEN 5 THEN 2 WHEN 6 THEN 3 WHEN 0 THEN 4 ELSE 1 END AS day_type,
    CAST(date_part('hour', time) * 60 + date_part('minute', time) AS BIGINT) AS minute,
    sum(present) AS total,
    count(present) AS days
FROM moments
GROUP BY 1, 2, 3, 4
