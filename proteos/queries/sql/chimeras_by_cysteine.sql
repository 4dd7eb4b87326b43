-- For each cysteine, the ions that hold it and join chains by S-S (Koshchenko 2016, modified.txt).
-- $max_q = 1: the highest q-value
-- $top = 100: the most ions listed for one cysteine
SELECT
    cysteines.chain, position, spectrum_id, ion_id, mass, tier, stretches.chain AS ion_chain, label,
    round(error_ppm, 2) AS error_ppm, q_value
FROM linked_stretches AS stretches
JOIN cysteines
    ON cysteines.analysis_id = stretches.analysis_id AND cysteines.chain = stretch_chain
    AND position BETWEEN stretch_first AND stretch_last
WHERE q_value <= $max_q::DOUBLE
QUALIFY row_number() OVER (
    PARTITION BY cysteines.chain, position ORDER BY q_value, abs(error_ppm), ion_id, label
) <= $top::BIGINT
ORDER BY cysteines.chain, position, mass, ion_id, label
