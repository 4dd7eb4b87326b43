-- How each peptide search went: the spectra and peptides identified, and the precursors' mass errors.
-- $max_q = 0.01: the highest q-value to accept
SELECT
    run_id, name AS run, count(*) AS n_spectra, count(peptide) AS n_identified,
    round(100 * n_identified / n_spectra, 1) AS percent_identified,
    (SELECT count(*) FROM peptides p WHERE p.run_id = runs.run_id AND p.q_value <= $max_q::DOUBLE) AS n_peptides,
    round(median(error_ppm) FILTER (match_class <> 'shifted'), 2) AS median_error_ppm,
    round(100 * avg((missed_cleavages > 0)::INTEGER), 1) AS percent_with_missed_cleavage
FROM runs SEMI JOIN (FROM latest_analyses WHERE kind = 'search') USING (run_id)
JOIN spectra USING (run_id)
LEFT JOIN (FROM psms WHERE rank = 1 AND NOT is_decoy AND q_value <= $max_q::DOUBLE) USING (spectrum_id)
GROUP BY runs.run_id, name
ORDER BY run_id
