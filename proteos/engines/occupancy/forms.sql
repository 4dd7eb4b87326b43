-- name: forms
-- Every form of the analytes' peptides, with its modifications that are not fixed. An unnamed one goes by its mass.
WITH own AS (FROM identified_forms SEMI JOIN (FROM leading_proteins SEMI JOIN analytes USING (group_id)) USING (peptide))
SELECT peptide, proforma, calculated_mass,
    coalesce(list_sort(list(coalesce(name, '')) FILTER (kind <> 'glycan')), []) AS modifications,
    any_value(coalesce(name, '')) FILTER (kind = 'glycan') AS glycan
FROM own LEFT JOIN (FROM match_modifications WHERE kind <> 'fixed') USING (match_id)
WHERE NOT is_from_source GROUP BY peptide, proforma, calculated_mass ORDER BY peptide, calculated_mass, proforma

-- name: matches
WITH doubts AS (
    SELECT match_id, product(coalesce(site_probability, 0.5)) AS certainty FROM match_modifications GROUP BY match_id
)
SELECT run_id, proforma, m.charge, rt_seconds, coalesce(certainty, 1) AS certainty, q_value, calculated_mass
FROM peptide_matches m JOIN spectra USING (spectrum_id) LEFT JOIN doubts USING (match_id)
WHERE rank = 1 AND NOT is_decoy AND q_value <= $fdr AND rt_seconds IS NOT NULL AND list_contains($runs, run_id)
ORDER BY run_id, rt_seconds, match_id

-- name: times
-- How each run's times map onto those that the aligned runs share.
SELECT rt_seconds, max(aligned_seconds) AS aligned_seconds FROM precursor_quantities WHERE run_id = ? GROUP BY 1 ORDER BY 1

-- name: label_free_runs
SELECT run_id, sample, coalesce(fraction, '') FROM assays WHERE channel IS NULL ORDER BY run_id

-- name: proteins_named
SELECT protein_id, length(sequence) FROM proteins
WHERE NOT is_decoy AND (accession = $name OR list_contains(string_split(accession, '|'), $name)) ORDER BY protein_id

-- name: commonest_sites
SELECT accession, residue || coalesce(mature_position, position) AS site, coalesce(common_name, name) AS label,
    printf('%.1f', median(percent)), CASE WHEN count(*) > 1 THEN printf('%.1f-%.1f', min(percent), max(percent)) END
FROM site_occupancy SEMI JOIN analytes USING (protein_id) WHERE category <> 'artefact' AND (is_unmodified_seen OR category = 'glycan')
GROUP BY accession, site, label ORDER BY median(percent) DESC, accession, site, label
