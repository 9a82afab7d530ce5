-- In a month without any top-up, payment or volume of data, a subscriber's uptake is unknown and not 0.
SELECT
    CAST(date_trunc('month', time) AS DATE) AS money_month,
    bool_or(kind = 'topup') AS any_topup_user,
    bool_or(kind = 'payment') AS any_payment_user,
    bool_or(kind = 'data') AS any_data_user
FROM lake_rows
WHERE amount > 0 AND subscriber IS NOT NULL
GROUP BY 1
