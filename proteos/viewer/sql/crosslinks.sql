-- name: crosslink_match
SELECT concat_ws(' + ', peptide_a, peptide_b) AS linked_peptides, kind, charge, error_ppm, score AS log_odds, q_value, is_decoy
FROM crosslink_matches WHERE spectrum_id = $spectrum_id AND rank = 1

-- name: crosslink_peptides
SELECT part, accession AS chain, first_residue, last_residue, sequence AS residues, proforma, n_ions, log_odds, also_in
FROM crosslink_peptides WHERE spectrum_id = $spectrum_id ORDER BY part

-- name: crosslink_sites
SELECT link_end, part, residue || position AS site, probability
FROM crosslink_sites WHERE spectrum_id = $spectrum_id ORDER BY link_end, probability DESC, position

-- name: crosslink_states
-- As digest_cysteines has them: each site of one end that is not unlikely, with the best of the other.
WITH sites AS (FROM crosslink_sites WHERE spectrum_id = $spectrum_id AND (is_best OR probability >= 0.05))
SELECT own.part, own.position, CASE WHEN other.part IS NULL THEN 'capped' ELSE 'bonded' END AS state,
    other.part AS partner_part, other.position AS partner_position, own.probability * coalesce(other.probability, 1) AS probability
FROM sites AS own LEFT JOIN sites AS other ON own.link_end <> other.link_end
WHERE other.part IS NULL OR own.is_best OR other.is_best
ORDER BY probability DESC, own.part, own.position, partner_position

-- name: crosslink_fragments
SELECT mz AS x, part AS chain, 'Peptide ' || part AS series, label, loss, error_ppm, ion_type, first_residue, last_residue
FROM crosslink_ions WHERE spectrum_id = $spectrum_id ORDER BY mz

-- name: crosslink_ions
SELECT part, label, mz, error_ppm FROM crosslink_ions WHERE spectrum_id = $spectrum_id ORDER BY part, mz

-- name: crosslink_counts
FROM crosslink_counts SEMI JOIN (FROM latest_analyses WHERE run_id = $run_id) USING (analysis_id) ORDER BY place

-- name: crosslinks
SELECT *, format('{} {} – {} {}', accession_a, position_a, accession_b, position_b) AS link, best_spectrum_id AS best_spectrum
FROM crosslinks SEMI JOIN (FROM latest_analyses WHERE run_id = $run_id) USING (analysis_id)
WHERE q_value <= $fdr ORDER BY score DESC, link_id

-- name: protein_lengths
SELECT accession, max(length(sequence)) AS length FROM proteins WHERE list_contains($accessions::VARCHAR[], accession) GROUP BY accession

-- name: crosslink_list
SELECT $run_id AS of_run, accession_a AS protein_a, position_a, probability_a, accession_b AS protein_b, position_b, probability_b,
    n_spectra, best_spectrum_id AS best_spectrum, score, q_value
FROM crosslinks SEMI JOIN (FROM latest_analyses WHERE run_id = $run_id) USING (analysis_id)
WHERE q_value <= $fdr AND ($protein::VARCHAR IS NULL OR $protein IN (accession_a, accession_b)) ORDER BY score DESC, link_id

-- name: crosslinked_proteins
SELECT $run_id AS of_run, accession_a AS protein_a, accession_b AS protein_b, n_links, n_spectra, score, q_value
FROM crosslinked_proteins SEMI JOIN (FROM latest_analyses WHERE run_id = $run_id) USING (analysis_id)
WHERE q_value <= $fdr AND ($protein::VARCHAR IS NULL OR $protein IN (accession_a, accession_b))
ORDER BY NOT is_between, n_links DESC, protein_a, protein_b

-- name: crosslink_spectra
SELECT spectrum_id, scan, kind, concat_ws(' + ', peptide_a, peptide_b) AS residues,
    concat_ws(' – ', accession_a || ' ' || position_a, accession_b || ' ' || position_b) AS place,
    crosslink_matches.charge, error_ppm, score, q_value
FROM crosslink_matches JOIN spectra USING (spectrum_id)
WHERE run_id = $run_id AND q_value <= $fdr AND NOT is_decoy AND ($protein::VARCHAR IS NULL OR $protein IN (accession_a, accession_b))
ORDER BY kind <> 'cross', score DESC, spectrum_id

-- name: best_crosslink_spectra
SELECT spectrum_id FROM crosslinks JOIN spectra ON spectrum_id = best_spectrum_id
WHERE run_id = $run_id AND q_value <= $fdr ORDER BY score DESC, spectrum_id LIMIT $n
