/* cellstat
measures = ["calls", "sms", "vol"]

[[column]]
name = "{measure}_ratio_var"
meaning = "Sample variance of each complete month's sent over received"
unit = "ratio²"
rests_on = "both"

[[column]]
name = "og_{measure}_var"
meaning = "Sample variance of the monthly rate: what was sent in a complete month, over the source's days with data"
unit = "({amount} a day)²"
rests_on = "senders"

[[column]]
name = "og_{measure}_growth"
meaning = "Mean of each complete month's rate over the previous one's, less 1"
unit = "ratio"
rests_on = "senders"
*/
WITH monthly AS (
    SELECT tower, month, sum(sent) AS sent, sum(received) AS received
    FROM days
    GROUP BY tower, month
),
rates AS (
    SELECT
        towers.tower,
        months.month,
        coalesce(sent, 0) / nullif(received, 0) AS ratio,
        coalesce(sent, 0) / months.days_with_data AS rate
    FROM towers
    CROSS JOIN months
    LEFT JOIN monthly ON monthly.tower = towers.tower AND monthly.month = months.month
),
steps AS (
    SELECT *, lag(rate) OVER (PARTITION BY tower ORDER BY month) AS previous_rate
    FROM rates
)
SELECT
    tower,
    var_samp(ratio) AS "{measure}_ratio_var",
    var_samp(rate) AS "og_{measure}_var",
    avg(rate / nullif(previous_rate, 0) - 1) AS "og_{measure}_growth"
FROM steps
GROUP BY tower
