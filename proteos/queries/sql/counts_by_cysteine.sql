-- For each cysteine, how many ions of linked chains hold it, and hold it as their outermost (Koshchenko 2016, cys_process.txt).
-- $max_q = 1: the highest q-value
WITH stretches AS (
    SELECT analysis_id, stretch_chain, stretch_first, stretch_last, count(*) AS n
    FROM linked_stretches WHERE q_value <= $max_q::DOUBLE GROUP BY ALL
),
neighbours AS (
    SELECT *, lag(position) OVER along AS previous, lead(position) OVER along AS next
    FROM cysteines WINDOW along AS (PARTITION BY analysis_id, chain ORDER BY position)
)
SELECT
    chain, position, partner_chain, partner_position,
    coalesce(sum(n), 0)::BIGINT AS n_holding,
    coalesce(sum(n) FILTER (stretch_first > coalesce(previous, 0)), 0)::BIGINT AS n_as_leftmost,
    coalesce(sum(n) FILTER (next IS NULL OR stretch_last < next), 0)::BIGINT AS n_as_rightmost
FROM neighbours
LEFT JOIN stretches
    ON stretches.analysis_id = neighbours.analysis_id AND chain = stretch_chain
    AND position BETWEEN stretch_first AND stretch_last
GROUP BY neighbours.analysis_id, chain, position, partner_chain, partner_position
ORDER BY neighbours.analysis_id, chain, position
