WITH replicated AS (
    SELECT group_id, condition
    FROM protein_quantities JOIN (SELECT DISTINCT sample, condition FROM assays WHERE condition IS NOT NULL) USING (sample)
    WHERE q_value <= $1 GROUP BY ALL HAVING count(*) >= 2
)
SELECT
    (SELECT count(DISTINCT condition) FROM assays),
    (SELECT count(DISTINCT group_id) FROM protein_quantities WHERE q_value <= $1),
    (SELECT count(*) FROM (SELECT group_id FROM replicated GROUP BY ALL HAVING count(*) >= 2))
