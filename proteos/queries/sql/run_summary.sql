-- How each peptide search went: the spectra and peptides identified, and the precursors' mass errors.
-- $max_q = 0.01: the highest q-value to accept
SELECT
    run_id, run, n_spectra, n_identified, round(100 * identified_share, 1) AS percent_identified, n_peptides,
    round(precursor_error_ppm, 2) AS median_error_ppm, round(100 * missed_cleavage_share, 1) AS percent_with_missed_cleavage
FROM run_counts($max_q::DOUBLE)
ORDER BY run_id
