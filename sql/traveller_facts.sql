-- One month of trips, as facts about areas, which fact_totals.sql adds up: each unit's home area with
-- its mobility entropy and radius of gyration, its trips between areas, and its workplace.
SELECT cellstat_traveller_facts(
    time, origin, origin_lon, origin_lat, destination, destination_lon, destination_lat, $settings
) AS facts
FROM lake_rows
GROUP BY unit
