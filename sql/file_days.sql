-- Rows per file and local day (counted from 1970), for files whose footer does not say.
SELECT file, CAST(floor(CAST(time AS BIGINT) / 86400e6) AS BIGINT) AS day, count(*) AS row_count
FROM lake_rows
GROUP BY 1, 2
