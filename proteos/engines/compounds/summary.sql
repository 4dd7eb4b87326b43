-- name: compounds
-- Each accepted compound or variant, with what its best spectrum leaves open. A new monomer's isomer always is.
WITH accepted AS (
    FROM compound_matches SEMI JOIN (FROM spectra WHERE run_id = $run) USING (spectrum_id)
    WHERE rank = 1 AND NOT is_decoy AND q_value <= $q
), changes AS (
    SELECT spectrum_id, string_agg(description, '; ' ORDER BY node) AS changes
    FROM compound_changes SEMI JOIN accepted USING (spectrum_id, rank) GROUP BY ALL
), undecided AS (
    SELECT spectrum_id, string_agg(DISTINCT kind, ', ' ORDER BY kind) AS undecided
    FROM compound_ambiguities SEMI JOIN accepted USING (spectrum_id, rank) WHERE kind <> 'monomer' GROUP BY ALL
)
SELECT compound_id, left(name, 40), changes, count(*), min(q_value), first(undecided ORDER BY score DESC, spectrum_id)
FROM accepted JOIN compounds USING (compound_id) LEFT JOIN changes USING (spectrum_id) LEFT JOIN undecided USING (spectrum_id)
GROUP BY compound_id, name, changes ORDER BY changes IS NOT NULL, max(score) DESC, compound_id, changes

-- name: counts
WITH own AS (FROM feature_spectra SEMI JOIN (FROM spectra WHERE run_id = $run) USING (spectrum_id))
SELECT level, count(*) FROM compound_answers SEMI JOIN own USING (spectrum_id) WHERE level IS NOT NULL GROUP BY level
UNION ALL SELECT 'spectra', count(*) FROM own
UNION ALL SELECT 'features', count(DISTINCT feature) FROM own
UNION ALL SELECT 'families', count(DISTINCT molecular_family) FROM own
UNION ALL SELECT 'linked', count(DISTINCT feature) FROM own WHERE molecular_family IS NOT NULL
UNION ALL SELECT 'differences', count(*) FROM neighbour_changes SEMI JOIN own USING (spectrum_id)
UNION ALL SELECT 'library', count(*) FROM library_matches SEMI JOIN own USING (spectrum_id) WHERE q_value <= $q
