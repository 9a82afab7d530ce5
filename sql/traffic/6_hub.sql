/* cellstat
[[column]]
name = "hub_dist"
meaning = "Distance to the mean position of the hub's towers"
unit = "km"
rests_on = "nobody"
needs = ["hub"]
*/
SELECT tower, haversine_km(lon, lat, hub_lon, hub_lat) AS hub_dist
FROM towers
CROSS JOIN (SELECT avg(lon) AS hub_lon, avg(lat) AS hub_lat FROM towers WHERE hub)
