-- One month of events, as facts about towers and areas, which fact_totals.sql adds up.
--
-- The only shuffle of lake rows brings each subscriber's events together. The function measures them
-- and lists what that person adds: the towers used, the home, the indicators, trips between areas and
-- the workplace. udfs/src/profile/facts.rs says what each column means for each fact.
SELECT cellstat_subscriber_facts(time, kind, direction, counterpart, duration, tower, $settings) AS facts
FROM lake_rows
GROUP BY subscriber
