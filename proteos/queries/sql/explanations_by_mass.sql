-- Each mass with its explanations, best first (Koshchenko 2016, annotated.txt).
-- $max_q = 1: the highest q-value
-- $top = 10: the most explanations listed for one mass
SELECT
    spectrum_id, ion_id, mass, count(*) OVER same_mass AS n_explanations, tier, chain, label,
    round(error_ppm, 2) AS error_ppm, q_value
FROM annotations
WHERE q_value <= $max_q::DOUBLE
WINDOW same_mass AS (PARTITION BY spectrum_id, ion_id, mass)
QUALIFY row_number() OVER (same_mass ORDER BY q_value, score DESC, abs(error_ppm), chain, label) <= $top::BIGINT
ORDER BY spectrum_id, mass, ion_id, q_value, score DESC, abs(error_ppm), chain, label
