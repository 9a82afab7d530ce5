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
-- Adds up the facts of all people. A person states each fact at most once, so counting rows counts
-- people. This is what the state keeps of a month, and it holds no identifier of a person.
SELECT
    stated['fact'] AS fact,
    stated['place'] AS place,
    stated['detail'] AS detail,
    count(*) AS people,
    sum(stated['weight']) AS weight,
    cellstat_sums(stated['measures'], stated['weight']) AS sums
FROM (SELECT unnest(facts) AS stated FROM lake_rows)
GROUP BY 1, 2, 3
