-- name: matches_of_features
SELECT feature, rank, score, is_decoy, n_mods, NOT is_decoy AND max(score) OVER (PARTITION BY feature) - score < 1e-9 AS is_tied
FROM all_compound_matches JOIN all_feature_spectra USING (analysis_id, spectrum_id)
WHERE analysis_id = ? AND spectrum_id = feature ORDER BY feature, rank

-- name: set_q_values
UPDATE all_compound_matches m SET q_value = r.rate
FROM (SELECT feature, rank, max(rate) OVER (PARTITION BY feature ORDER BY rank) AS rate FROM _rates) r
JOIN all_feature_spectra f USING (feature)
WHERE m.analysis_id = ? AND f.analysis_id = m.analysis_id AND m.spectrum_id = f.spectrum_id AND m.rank = r.rank
