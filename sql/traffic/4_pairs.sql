/* cellstat
measures = ["calls", "sms"]
parallel = true

[[column]]
name = "{measure}_entropy"
meaning = "Entropy of the other towers that receive the tower's events"
unit = "bits"
rests_on = "senders"

[[column]]
name = "{measure}_isolation"
meaning = "Other towers that received at least one event"
unit = "towers"
rests_on = "senders"
default = 0

[[column]]
name = "{measure}_dist_mean"
meaning = "Great-circle distance per event sent; 0 within a tower"
unit = "km"
rests_on = "senders"

[[column]]
name = "{measure}_hub_ratio"
meaning = "The part of the events sent that a tower in the hub receives"
unit = "share"
rests_on = "senders"
needs = ["hub"]
*/
SELECT
    tower,
    entropy(receiver, events) FILTER (WHERE receiver <> tower) AS "{measure}_entropy",
    count(*) FILTER (WHERE receiver <> tower) AS "{measure}_isolation",
    weighted_mean(km, events) AS "{measure}_dist_mean",
    weighted_mean(receiver_in_hub, events) AS "{measure}_hub_ratio"
FROM pairs
GROUP BY tower
