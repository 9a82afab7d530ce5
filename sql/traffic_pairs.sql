-- Runs once for calls and once for sms, which replace M in the names.
-- pairs: events from each known tower to each known tower, over the whole window.
SELECT
    tower,
    entropy(receiver, events) FILTER (WHERE receiver <> tower) AS "M_entropy",
    isolation(receiver, events) FILTER (WHERE receiver <> tower) AS "M_isolation",
    sum(events * km) / sum(events) FILTER (WHERE km IS NOT NULL) AS "M_dist_mean",
    sum(events * receiver_in_hub) / sum(events) AS "M_hub_ratio"
FROM (SELECT *, haversine_km(lon, lat, receiver_lon, receiver_lat) AS km FROM pairs)
GROUP BY tower
