-- towers: position, whether it is in the hub, and the totals from traffic_totals.sql.
SELECT
    tower,
    og_sms / nullif(og_calls, 0) AS sms2calls_ratio,
    haversine_km(lon, lat, hub_lon, hub_lat) AS hub_dist
FROM towers
CROSS JOIN (SELECT avg(lon) AS hub_lon, avg(lat) AS hub_lat FROM towers WHERE in_hub)
