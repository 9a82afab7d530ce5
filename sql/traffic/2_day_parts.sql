/* cellstat
measures = ["calls", "sms", "vol"]

[[column]]
name = "og_{measure}_work_ratio"
meaning = "The part that was sent in the work span, on any day"
unit = "share"
rests_on = "senders"

[[column]]
name = "ic_{measure}_work_ratio"
meaning = "The part that was received in the work span, on any day"
unit = "share"
rests_on = "receivers"

[[column]]
name = "og_{measure}_peak_ratio"
meaning = "Sent in the early peak, over sent in the late peak"
unit = "ratio"
rests_on = "senders"

[[column]]
name = "ic_{measure}_peak_ratio"
meaning = "Received in the early peak, over received in the late peak"
unit = "ratio"
rests_on = "receivers"
*/
SELECT
    tower,
    work_ratio(time, sent) AS "og_{measure}_work_ratio",
    work_ratio(time, received) AS "ic_{measure}_work_ratio",
    peak_ratio(time, sent) AS "og_{measure}_peak_ratio",
    peak_ratio(time, received) AS "ic_{measure}_peak_ratio"
FROM slots
GROUP BY tower
