/* cellstat
[[column]]
name = ["mobility_units", "trip_units"]
meaning = "Units that live in the area"
unit = "units"
rests_on = "subscribers"
total = true

[[column]]
name = ["mobility_entropy_mean", "trip_entropy_mean"]
meaning = "Entropy of a unit's origin-destination pairs. A pair's share is of all its trips; a trip back to its origin adds no term"
unit = "nats"
rests_on = "subscribers"

[[column]]
name = ["mobility_radius_mean", "trip_radius_mean"]
meaning = "Radius of gyration of a unit's stops"
unit = "km"
rests_on = "subscribers"

[[column]]
name = ["mobility_entropy_std", "trip_entropy_std", "mobility_radius_std", "trip_radius_std"]
meaning = "Root of the sample variance s² between units"
unit = "nats or km"
rests_on = "subscribers"

[[column]]
name = [
    "mobility_entropy_mean_variance",
    "trip_entropy_mean_variance",
    "mobility_radius_mean_variance",
    "trip_radius_mean_variance",
]
meaning = "s²/n, the error of the mean, for the measurement-error model"
unit = "nats² or km²"
rests_on = "subscribers"
*/
-- One month of trips, as facts about areas: each unit's home area with its mobility entropy and radius of gyration,
-- its trips between areas, and its workplace. subscriber_facts.sql gives the same facts about subscribers.
SELECT facts
FROM (
    SELECT cellstat_traveller_facts(
        time, origin, origin_lon, origin_lat, destination, destination_lon, destination_lat, $settings
    ) AS facts
    FROM lake_rows
    GROUP BY unit
)
WHERE facts IS NOT NULL
