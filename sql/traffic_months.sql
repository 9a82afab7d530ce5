-- Runs once per measure; M in a name becomes calls, sms or vol.
-- months: the months with data, and on how many days. Rates are per such day, so a part month is no collapse.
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
    var_samp(ratio) AS "M_ratio_var",
    var_samp(rate) AS "og_M_var",
    avg(rate / nullif(previous_rate, 0) - 1) AS "og_M_growth"
FROM steps
GROUP BY tower
