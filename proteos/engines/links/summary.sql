-- name: counts
SELECT level, n_within, n_between FROM crosslink_counts WHERE analysis_id = $analysis ORDER BY place

-- name: single
SELECT count(*) FILTER (kind = 'loop'), count(*) FILTER (kind = 'dead end')
FROM all_crosslink_matches WHERE analysis_id = $analysis AND q_value <= 0.01 AND n_decoys = 0

-- name: peptides
SELECT peptide.proforma FROM all_crosslink_peptides AS peptide JOIN all_crosslink_matches USING (analysis_id, spectrum_id)
WHERE analysis_id = $analysis AND q_value <= 0.01 AND n_decoys = 0
