-- Each precursor's best match. None of the features after `rt_seconds` can tell a false target from a decoy.
SELECT m.rowid AS row, analysis_id, spectrum_id, peptide, is_decoy, list_position($classes, match_class) - 1 AS class,
    search_score + unseen_score - $crowd_weight * crowd_score + protein_support AS score,
    coalesce(rt_seconds, 'NaN') AS rt_seconds,
    cleavage_score, secondary_score, loss_score, missing_score, prior_score, explained_intensity, cleavages_seen,
    protein_support, least(margin, 15) AS margin, crowd_score, ln(length(peptide)) AS log_length,
    m.charge = 1 AS is_singly_charged, m.charge > 2 AS is_highly_charged, missed_cleavages, n_variable_mods,
    isotope_error <> 0 AS has_isotope_error, match_class = 'semi-specific' AS is_semi_specific,
    match_class = 'shifted' AS is_shifted
FROM {table} m JOIN spectra USING (spectrum_id)
WHERE list_contains($searches, analysis_id) AND rank = 1
ORDER BY spectrum_id, matched_mz, m.charge
