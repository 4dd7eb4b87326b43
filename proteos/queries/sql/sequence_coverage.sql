-- The share of each chain's backbone bonds that are seen broken: by terminal ions, and with internal ions too.
-- $max_q = 0.05: the highest q-value of an annotated fragment
-- $max_p = 0.05: the highest p-value of a ladder
WITH stretches AS (
    SELECT spectrum_id, analysis_id, chain, first_residue, last_residue
    FROM annotations WHERE q_value <= $max_q::DOUBLE
    UNION
    SELECT spectrum_id, analysis_id, ladder_ions.chain, first_residue, last_residue
    FROM ladder_ions JOIN all_ladders USING (spectrum_id, ladder_id) WHERE p_value <= $max_p::DOUBLE
),
cleavages AS (
    SELECT
        run_id, chain, proforma, first_residue = 1 OR last_residue = length(sequence) AS is_terminal,
        unnest([first_residue - 1, last_residue]) AS position
    FROM stretches JOIN spectra USING (spectrum_id) JOIN chains USING (analysis_id, run_id, chain)
)
SELECT
    run_id, chain, n_bonds AS n_positions,
    count(DISTINCT position) FILTER (is_terminal AND position BETWEEN 1 AND n_bonds) AS n_by_terminal_ions,
    count(DISTINCT position) FILTER (position BETWEEN 1 AND n_bonds) AS n_with_internal_ions,
    round(100 * n_by_terminal_ions / greatest(n_bonds, 1), 1) AS percent_by_terminal_ions,
    round(100 * n_with_internal_ions / greatest(n_bonds, 1), 1) AS percent_with_internal_ions
FROM (SELECT DISTINCT run_id, chain, proforma, length(sequence) - 1 AS n_bonds FROM chains)
LEFT JOIN cleavages USING (run_id, chain, proforma)
GROUP BY run_id, chain, proforma, n_bonds
ORDER BY run_id, chain, proforma
