/* cellstat
[[column]]
name = "sms2calls_ratio"
meaning = "Texts sent over calls made"
unit = "ratio"
rests_on = "senders"
needs = ["calls", "sms"]
*/
SELECT tower, og_sms / nullif(og_calls, 0) AS sms2calls_ratio
FROM tower_covariates
