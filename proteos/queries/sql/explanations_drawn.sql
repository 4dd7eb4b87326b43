-- Each mass with the residues of its explanations written out (Koshchenko 2016, pictured.txt).
-- $max_q = 0.05: the highest q-value
-- $top = 3: the most explanations listed for one mass
WITH best AS (
    FROM annotations WHERE q_value <= $max_q::DOUBLE
    QUALIFY row_number() OVER (
        PARTITION BY spectrum_id, ion_id, mass ORDER BY q_value, score DESC, abs(error_ppm), chain, label
    ) <= $top::BIGINT
)
SELECT
    spectrum_id, ion_id, best.mass, best.chain, label, round(error_ppm, 2) AS error_ppm, q_value,
    own.sequence[first_residue:last_residue]
    || coalesce(' -S-S- ' || coalesce(partner.sequence[partner_first:partner_last], partner_chain), '') AS residues
FROM best
JOIN all_chains AS own USING (analysis_id, chain)
LEFT JOIN all_chains AS partner ON partner.analysis_id = best.analysis_id AND partner.chain = partner_chain
ORDER BY spectrum_id, best.mass, ion_id, q_value, score DESC, abs(error_ppm), best.chain, label
