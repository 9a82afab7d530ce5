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
