-- name: compound_totals
SELECT count(*) AS n_spectra_matched, count(DISTINCT compound_id) AS n_compounds, count(*) FILTER (n_mods > 0) AS n_variants
FROM compound_matches JOIN spectra USING (spectrum_id) WHERE run_id = $run_id AND rank = 1 AND NOT is_decoy AND q_value <= $fdr

-- name: run_compounds
SELECT spectrum_id, precursor_mz, compound_id, name, adduct, nullif(n_mods, 0) AS n_changes,
    if(n_mods > 0, mass_shift, NULL) AS mass_shift, n_explained AS n_peaks, explained_intensity, score, p_value, q_value
FROM compound_matches JOIN spectra USING (spectrum_id) JOIN compounds USING (compound_id)
WHERE run_id = $run_id AND rank = 1 AND NOT is_decoy ORDER BY q_value, score DESC, spectrum_id

-- name: best_compound_spectra
-- The best spectrum of each of the best compounds, with and without changes.
SELECT arg_max(spectrum_id, (score, -spectrum_id)) AS spectrum_id FROM compound_matches JOIN spectra USING (spectrum_id)
WHERE run_id = $run_id AND rank = 1 AND NOT is_decoy AND q_value <= $fdr
GROUP BY compound_id, n_mods > 0 ORDER BY max(score) DESC, spectrum_id LIMIT $n

-- name: compound
FROM compounds WHERE compound_id = $compound_id

-- name: compound_nodes
SELECT node, atoms, coalesce(monomer_name, monomer) AS name FROM compound_nodes WHERE compound_id = $compound_id ORDER BY node

-- name: monomer_list
SELECT node AS number, monomer_name AS usually, monomer AS formula, monomer_mass
FROM compound_nodes WHERE compound_id = $compound_id ORDER BY node

-- name: same_graph
SELECT twin.compound_id, twin.name, twin.formula FROM compounds AS own JOIN compounds AS twin USING (graph_id)
WHERE own.compound_id = $compound_id AND twin.compound_id <> own.compound_id ORDER BY twin.compound_id

-- name: compound_spectra
SELECT spectrum_id, run_id, name AS run, precursor_mz, adduct, nullif(n_mods, 0) AS n_changes,
    if(n_mods > 0, mass_shift, NULL) AS mass_shift, explained_intensity, score, p_value, q_value
FROM compound_matches JOIN spectra USING (spectrum_id) JOIN runs USING (run_id)
WHERE compound_id = $compound_id AND rank = 1 AND NOT is_decoy ORDER BY score DESC, spectrum_id

-- name: compound_match
SELECT m.*, c.name, c.smiles AS parent_smiles, (SELECT coalesce(name, compound_id) FROM compounds WHERE compound_id = m.same_as) AS known_name
FROM compound_matches m JOIN compounds c USING (compound_id) WHERE spectrum_id = $spectrum_id AND rank = $rank

-- name: spectrum_compounds
SELECT spectrum_id AS of_spectrum, rank AS match_rank, compound_id, if(is_decoy, 'decoy of ', '') || coalesce(name, compound_id) AS name,
    adduct, nullif(n_mods, 0) AS n_changes, if(n_mods > 0, mass_shift, NULL) AS mass_shift, n_explained AS n_peaks,
    explained_intensity, score, p_value, q_value, same_as
FROM compound_matches JOIN compounds USING (compound_id) WHERE spectrum_id = $spectrum_id ORDER BY rank

-- name: compound_changes
SELECT node, kind, possible_nodes, new_atoms, coalesce(new_monomer_name, new_monomer) AS new_name,
    (SELECT left(coalesce(name, compound_id), 40) FROM compounds WHERE compound_id = copied_from) AS donor, concat(
    replace(format('{:+.4f}', mass_shift), '-', '−'), ' Da at ', node, ' (', coalesce(monomer_name, monomer), '): ',
    CASE kind WHEN 'replacement' THEN 'replaced by ' WHEN 'insertion' THEN 'beside it, a new ' WHEN 'deletion' THEN 'deleted' ELSE kind END,
    coalesce(new_monomer_name, new_monomer)
) AS change
FROM compound_changes JOIN compound_nodes USING (compound_id, node) WHERE spectrum_id = $spectrum_id AND rank = $rank ORDER BY node

-- name: compound_ambiguities
SELECT description FROM compound_ambiguities WHERE spectrum_id = $spectrum_id AND rank = $rank ORDER BY kind DESC, description

-- name: compound_fragments
SELECT mz AS x, label, coalesce(loss, side_chain_loss) AS loss, error_ppm, if(is_changed, 'Holds the change', 'Fragment') AS series
FROM compound_fragments WHERE spectrum_id = $spectrum_id AND rank = $rank ORDER BY mz

-- name: compound_answer
SELECT level, answer, monomers, family_q_value, monomers_q_value, structure_q_value FROM compound_answers WHERE spectrum_id = $spectrum_id

-- name: spectrum_feature
SELECT f.run_id, feature, f.molecular_family, n_spectra, difference, difference_p_value, m.library_compound, m.library, m.cosine, m.q_value
FROM feature_spectra JOIN compound_features f USING (feature) LEFT JOIN library_matches m USING (spectrum_id) WHERE spectrum_id = $spectrum_id

-- name: run_features
SELECT feature, run_id, molecular_family, precursor_mz, rt_minutes, n_spectra, level, answer, compound_id, adduct, q_value, difference
FROM compound_features WHERE run_id = $run_id AND ($family::INTEGER IS NULL OR molecular_family = $family)
ORDER BY level IS NULL, difference IS NULL, molecular_family, precursor_mz, feature

-- name: run_library_matches
SELECT spectrum_id, precursor_mz, library_compound, library_adduct, library, reference_id, cosine, n_shared, q_value
FROM library_matches JOIN spectra USING (spectrum_id) WHERE run_id = $run_id ORDER BY cosine DESC, spectrum_id

-- name: network_nodes
SELECT feature, molecular_family, precursor_mz, level, answer, difference, library_compound, library_q_value FROM compound_features
WHERE run_id = $run_id AND molecular_family = coalesce($family::INTEGER, molecular_family) ORDER BY molecular_family, feature

-- name: network_links
SELECT l.feature, other_feature, run_id, molecular_family, kind, mass_difference, cosine, n_shared, n_shifted, q_value
FROM feature_links l JOIN feature_spectra USING (spectrum_id) JOIN spectra USING (spectrum_id)
WHERE run_id = $run_id AND molecular_family = coalesce($family::INTEGER, molecular_family) ORDER BY l.feature, other_feature, kind

-- name: family_links
SELECT l.feature, other_feature, kind, mass_difference AS mass_shift, cosine, n_shared, n_shifted, q_value
FROM feature_links l JOIN feature_spectra USING (spectrum_id) JOIN spectra USING (spectrum_id)
WHERE run_id = $run_id AND molecular_family = $family ORDER BY cosine DESC, l.feature, other_feature
