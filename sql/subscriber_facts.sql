/* cellstat
[[column]]
name = "residents"
meaning = "Subscribers whose home is the tower, in an average month"
unit = "subscribers"
rests_on = "subscribers"
total = true

[[column]]
name = "active_days"
meaning = "Days with a call or a text"
unit = "days"
rests_on = "subscribers"

[[column]]
name = ["number_of_interactions_call", "number_of_interactions_text"]
meaning = "Calls, or texts"
unit = "events"
rests_on = "subscribers"

[[column]]
name = ["number_of_interaction_in_call", "number_of_interaction_in_text"]
meaning = "Those received"
unit = "events"
rests_on = "subscribers"

[[column]]
name = ["number_of_interaction_out_call", "number_of_interaction_out_text"]
meaning = "Those sent"
unit = "events"
rests_on = "subscribers"

[[column]]
name = ["call_duration_mean", "call_duration_std"]
meaning = "Length of answered calls"
unit = "seconds"
rests_on = "subscribers"

[[column]]
name = ["percent_nocturnal_call", "percent_nocturnal_text"]
meaning = "The part in the night span"
unit = "share"
rests_on = "subscribers"

[[column]]
name = "percent_initiated_interactions"
meaning = "The part of calls that the subscriber made"
unit = "share"
rests_on = "subscribers"

[[column]]
name = [
    "interevent_time_call_mean",
    "interevent_time_call_std",
    "interevent_time_text_mean",
    "interevent_time_text_std",
]
meaning = "Time from one call, or text, to the next"
unit = "seconds"
rests_on = "subscribers"

[[column]]
name = ["number_of_contacts_call", "number_of_contacts_text"]
meaning = "Distinct counterparts"
unit = "contacts"
rests_on = "subscribers"

[[column]]
name = ["entropy_of_contacts_call", "entropy_of_contacts_text"]
meaning = "Entropy of the events over counterparts"
unit = "nats"
rests_on = "subscribers"

[[column]]
name = [
    "interactions_per_contact_call_mean",
    "interactions_per_contact_call_std",
    "interactions_per_contact_text_mean",
    "interactions_per_contact_text_std",
]
meaning = "Events with each counterpart"
unit = "events"
rests_on = "subscribers"

[[column]]
name = [
    "balance_of_contacts_call_mean",
    "balance_of_contacts_call_std",
    "balance_of_contacts_text_mean",
    "balance_of_contacts_text_std",
]
meaning = "Events sent to each counterpart, over all events"
unit = "share"
rests_on = "subscribers"

[[column]]
name = ["percent_pareto_interactions_call", "percent_pareto_interactions_text"]
meaning = "The fewest counterparts that make up 80% of the events, over the number of events"
unit = "ratio"
rests_on = "subscribers"

[[column]]
name = "percent_pareto_durations"
meaning = "The fewest counterparts that make up 80% of the call time, over the number of calls"
unit = "ratio"
rests_on = "subscribers"

[[column]]
name = "percent_initiated_conversations"
meaning = "The part of conversations that the subscriber began. A conversation is a run of texts with one counterpart, ended by a call or an hour's silence"
unit = "share"
rests_on = "subscribers"

[[column]]
name = "response_rate_text"
meaning = "The part of the conversations begun by others in which the subscriber wrote"
unit = "share"
rests_on = "subscribers"

[[column]]
name = ["response_delay_text_mean", "response_delay_text_std"]
meaning = "Time from a received text to the reply in its conversation"
unit = "seconds"
rests_on = "subscribers"

[[column]]
name = "number_of_antennas"
meaning = "Distinct positions. A position is the most used tower of a half hour with events"
unit = "towers"
rests_on = "subscribers"

[[column]]
name = "entropy_of_antennas"
meaning = "Entropy of the positions"
unit = "nats"
rests_on = "subscribers"

[[column]]
name = "frequent_antennas"
meaning = "The fewest towers that make up 80% of the positions"
unit = "towers"
rests_on = "subscribers"

[[column]]
name = "percent_at_home"
meaning = "The part of the positions that are at the commonest night position"
unit = "share"
rests_on = "subscribers"

[[column]]
name = "radius_of_gyration"
meaning = "Root mean square distance of the positions from their centre"
unit = "km"
rests_on = "subscribers"

[[column]]
name = ["churn_rate_mean", "churn_rate_std"]
meaning = "Cosine distance between the positions of one week and the next"
unit = "0 to 1"
rests_on = "subscribers"

[[column]]
name = ["topup_user", "payment_user", "data_user"]
meaning = "The uptake: 1 with a top-up, a payment or a volume of data in the month, and otherwise 0. The columns below are of those users alone"
unit = "share"
rests_on = "subscribers"

[[column]]
name = "topup_count"
meaning = "Top-ups"
unit = "top-ups"
rests_on = "subscribers"

[[column]]
name = ["topup_days", "data_days"]
meaning = "Days with a top-up, or with more than 0 bytes"
unit = "days"
rests_on = "subscribers"

[[column]]
name = ["topup_total", "topup_amount_mean", "topup_amount_min", "topup_amount_max"]
meaning = "The sum of the top-ups, their mean, the least and the greatest"
unit = "currency"
rests_on = "subscribers"

[[column]]
name = "topup_interevent_time_mean"
meaning = "Time from one top-up to the next"
unit = "seconds"
rests_on = "subscribers"

[[column]]
name = "payment_contacts"
meaning = "Other parties paid or paid by"
unit = "contacts"
rests_on = "subscribers"

[[column]]
name = ["payment_count_in", "payment_count_out"]
meaning = "Payments received, or made"
unit = "payments"
rests_on = "subscribers"

[[column]]
name = ["payment_total_in", "payment_total_out", "payment_amount_mean_in", "payment_amount_mean_out"]
meaning = "Their sum and their mean"
unit = "currency"
rests_on = "subscribers"

[[column]]
name = "data_bytes"
meaning = "The volume of data"
unit = "bytes"
rests_on = "subscribers"

[[column]]
name = ["data_daily_bytes_mean", "data_daily_bytes_std"]
meaning = "The volume of a day that has any"
unit = "bytes"
rests_on = "subscribers"
*/
-- The one pass over a month of events, top-ups and payments.
--
-- Each subscriber belongs to one bucket, and the only shuffle brings each bucket's events together. The first function
-- measures each subscriber, and adds up what they say about towers and areas: the towers used, the home, the
-- indicators, trips and the workplace. udfs/src/profile/facts.rs lists these facts, and series.rs beside it the counts
-- that the files in series/ start from. The second function makes the rollup of traffic_rollup.sql from the same scan.
-- The rows of the result add up to the month.
SELECT facts, rollups
FROM (
    SELECT
        cellstat_subscriber_facts(
            subscriber, time, kind, direction, counterpart, duration, tower, amount, $settings
        ) AS facts,
        cellstat_traffic_rollup(
            $rollup, file, time, verdict, kind_code, side, tower, other_tower, CAST(1 AS INT), duration
        ) AS rollups
    FROM lake_rows
    GROUP BY bucket
)
WHERE facts IS NOT NULL OR rollups IS NOT NULL
