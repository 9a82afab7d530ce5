/* cellstat
measures = ["calls", "sms", "vol"]

[[column]]
name = "og_{measure}"
meaning = "What the tower sent in the window"
unit = "{amount}"
rests_on = "senders"
total = true
default = 0

[[column]]
name = "ic_{measure}"
meaning = "What the tower received in the window"
unit = "{amount}"
rests_on = "receivers"
total = true
default = 0

[[column]]
name = "{measure}_ratio"
meaning = "Sent over received"
unit = "ratio"
rests_on = "both"

[[column]]
name = "og_{measure}_week_ratio"
meaning = "The part that was sent on weekend days"
unit = "share"
rests_on = "senders"

[[column]]
name = "ic_{measure}_week_ratio"
meaning = "The part that was received on weekend days"
unit = "share"
rests_on = "receivers"
*/
SELECT
    tower,
    sum(sent) AS "og_{measure}",
    sum(received) AS "ic_{measure}",
    sum(sent) / nullif(sum(received), 0) AS "{measure}_ratio",
    weekend_ratio(day, sent) AS "og_{measure}_week_ratio",
    weekend_ratio(day, received) AS "ic_{measure}_week_ratio"
FROM days
GROUP BY tower
