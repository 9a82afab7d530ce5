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
