-- How often each cleavage position ends an annotated terminal ion (Filippov 2023, Figure 1).
-- $max_q = 0.05: the highest q-value
SELECT
    run_id, chain, position,
    sequence[position] || '|' || sequence[position + 1] AS residues,
    count(*) FILTER (first_residue = 1) AS n_terminal_ions,
    count(*) FILTER (first_residue > 1) AS c_terminal_ions
FROM (
    SELECT *, if(first_residue = 1, last_residue, first_residue - 1) AS position
    FROM annotations JOIN spectra USING (spectrum_id)
    WHERE ion_type NOT IN ('internal', 'whole') AND q_value <= $max_q::DOUBLE
)
JOIN chains USING (analysis_id, run_id, chain)
GROUP BY ALL
ORDER BY run_id, chain, position
