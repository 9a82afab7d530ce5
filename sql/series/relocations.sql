-- Subscribers who lived in one area the month before, and now live in another.
SELECT
    at_origin.month,
    counts.area AS origin,
    counts.destination,
    counts.subscribers,
    counts.subscribers * areas.people / nullif(at_origin.baseline, 0) AS people
FROM monthly_residents AS at_origin
JOIN counts ON counts.day = at_origin.month AND counts.area = at_origin.area
JOIN areas ON areas.area = counts.area
WHERE counts.what = 'move' AND counts.subscribers >= CAST($least AS BIGINT)
ORDER BY at_origin.month, origin, counts.destination
