-- Subscribers with an event in one area and their next one, that day, in another.
-- A flow that leaves only a few of those present at either end has no row.
SELECT
    counts.day,
    counts.area AS origin,
    counts.destination,
    counts.subscribers,
    counts.subscribers * areas.people / nullif(at_origin.baseline, 0) AS people
FROM daily_presence AS at_origin
JOIN counts ON counts.day = at_origin.day AND counts.area = at_origin.area
JOIN daily_presence AS at_destination ON at_destination.day = counts.day AND at_destination.area = counts.destination
JOIN areas ON areas.area = counts.area
WHERE counts.what = 'flow'
    AND counts.subscribers >= CAST($least AS BIGINT)
    AND at_origin.subscribers - counts.subscribers NOT BETWEEN 1 AND CAST($k AS BIGINT) - 1
    AND at_destination.subscribers - counts.subscribers NOT BETWEEN 1 AND CAST($k AS BIGINT) - 1
ORDER BY counts.day, origin, counts.destination
