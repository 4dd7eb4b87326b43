-- A search covers one run, so what spans many spectra reads all_psms by its searches: the view's joins would double its time.

-- name: search_totals
SELECT count(*) AS n_identified, (
        SELECT count(*) FROM peptides SEMI JOIN (FROM latest_analyses WHERE analysis_id = $search_id) USING (run_id)
        WHERE q_value <= $fdr
    ) AS n_peptides,
    count(*) FILTER (match_class = 'shifted') AS n_with_a_shift,
    count(*) FILTER (match_class = 'semi-specific') AS n_with_an_odd_cleavage
FROM all_psms WHERE analysis_id = $search_id AND rank = 1 AND NOT is_decoy AND q_value <= $fdr

-- name: runs_by_yield
-- The searched runs, by rising number of identified spectra.
SELECT run_id FROM latest_analyses JOIN runs USING (run_id) LEFT JOIN (
    SELECT analysis_id, count(*) AS n FROM all_psms WHERE rank = 1 AND NOT is_decoy AND q_value <= $fdr GROUP BY ALL
) USING (analysis_id)
WHERE kind = 'search' ORDER BY coalesce(n, 0), name

-- name: psm_q_values
SELECT q_value FROM all_psms WHERE analysis_id = $search_id AND rank = 1 AND NOT is_decoy

-- name: peptide_q_values
SELECT q_value FROM peptides SEMI JOIN (FROM latest_analyses WHERE analysis_id = $search_id) USING (run_id)

-- name: best_scores
SELECT score, is_decoy, q_value FROM all_psms WHERE analysis_id = $search_id AND rank = 1

-- name: precursor_errors
-- A shift of unknown mass takes up its precursor's whole error, so shifted matches are left out.
SELECT error_ppm FROM all_psms
WHERE analysis_id = $search_id AND rank = 1 AND NOT is_decoy AND q_value <= $fdr AND match_class NOT IN ('shifted', 'misread')

-- name: fragment_errors
SELECT spectrum_id, error_ppm FROM all_psm_fragments SEMI JOIN (
    FROM all_psms WHERE analysis_id = $search_id AND rank = 1 AND NOT is_decoy AND q_value <= $fdr
) USING (spectrum_id)
WHERE analysis_id = $search_id AND loss IS NULL

-- name: mass_shifts
SELECT mass_shift, name, origin, sites, n_spectra, n_peptides, rt_shift_seconds FROM mass_shifts WHERE run_id = $run_id ORDER BY n_spectra DESC, mass_shift

-- name: run_matches
-- A row for each precursor's best match, and for each spectrum that has none.
SELECT spectrum_id, scan, coalesce(matched_mz, precursor_mz) AS precursor_mz, coalesce(best.charge, spectra.charge) AS charge,
    rt_seconds / 60 AS rt_minutes, proforma, protein_id, accession, gene,
    concat_ws(', ', if(is_decoy, 'decoy', match_class), if(is_coisolated, 'co-isolated', NULL)).nullif('') AS kind,
    nullif(mass_shift, 0) AS mass_shift, error_ppm, score, q_value, nullif(precursor_number, 0) AS of_other
FROM spectra LEFT JOIN (FROM all_peptide_matches WHERE analysis_id = $search_id AND rank = 1) AS best USING (spectrum_id)
LEFT JOIN leading_proteins ON leading_proteins.peptide = if(is_decoy, NULL, best.peptide)
WHERE run_id = $run_id ORDER BY score DESC, spectrum_id, match_id

-- name: best_run_matches
-- The first $n rows of run_matches, as far as they have a match, without joining all the others.
SELECT spectrum_id, scan, coalesce(matched_mz, precursor_mz) AS precursor_mz, best.charge,
    rt_seconds / 60 AS rt_minutes, proforma, protein_id, accession, gene,
    concat_ws(', ', if(is_decoy, 'decoy', match_class), if(is_coisolated, 'co-isolated', NULL)) AS kind,
    nullif(mass_shift, 0) AS mass_shift, error_ppm, score, q_value, nullif(precursor_number, 0) AS of_other
FROM (FROM all_peptide_matches WHERE analysis_id = $search_id AND rank = 1 ORDER BY score DESC, spectrum_id, match_id LIMIT $n) AS best
JOIN spectra USING (spectrum_id) LEFT JOIN leading_proteins ON leading_proteins.peptide = if(is_decoy, NULL, best.peptide)
ORDER BY score DESC, spectrum_id, match_id

-- name: n_coisolated
SELECT count(*) AS n FROM all_peptide_matches WHERE analysis_id = $search_id AND rank = 1 AND is_coisolated

-- name: protein_totals
SELECT count(*) FILTER (q_value <= $fdr) AS n_accepted,
    count(*) FILTER (q_value <= $fdr AND n_peptides > 1) AS n_on_two_peptides
FROM protein_groups

-- name: protein_groups
SELECT rank, protein_id, protein_groups.accession, uniprot_accession(protein_groups.accession) AS uniprot, gene,
    nullif(protein_names.description, '') AS description, n_peptides,
    n_unique_peptides, n_spectra, n_members - 1 AS n_members, coverage, p_value, q_value, of_names
FROM protein_groups JOIN protein_names USING (protein_id) JOIN (
    SELECT group_id, flatten(list(
        [lower(member.accession), lower(uniprot_accession(member.accession)), lower(gene)] || string_split(lower(member.accession), '|')
    )) AS of_names
    FROM protein_members AS member JOIN protein_names USING (protein_id) GROUP BY group_id
) USING (group_id)
ORDER BY rank

-- name: best_proteins
SELECT protein_id FROM protein_groups WHERE q_value <= $fdr ORDER BY rank LIMIT $n

-- name: protein
SELECT protein_id, proteins.accession, proteins.description, sequence, length(sequence) AS n_residues, member.group_id,
    member.n_peptides, member.coverage, is_leader, rank, p_value, q_value, n_members, leader_id, leader
FROM proteins LEFT JOIN protein_members AS member USING (protein_id)
LEFT JOIN (SELECT group_id, rank, p_value, q_value, n_members, protein_id AS leader_id, accession AS leader FROM protein_groups) USING (group_id)
WHERE protein_id = try_cast($key AS INTEGER) OR proteins.accession = $key
    OR contains('|' || proteins.accession || '|', '|' || $key || '|') OR uniprot_accession(proteins.accession) = $key
    OR ($key IS NULL AND is_leader)
ORDER BY (protein_id = try_cast($key AS INTEGER)) IS TRUE DESC, rank, protein_id LIMIT 1

-- name: homologs
SELECT protein_id, accession, nullif(description, '') AS description, if(is_leader, 'leader', 'homolog') AS role,
    n_peptides, n_unique_peptides, coverage
FROM protein_members WHERE group_id = $group_id ORDER BY is_leader DESC, n_peptides DESC, protein_id

-- name: protein_peptides
-- Those that the study accepts, as the protein's count has them. One that it holds twice has a row for each place.
SELECT peptide, first_residue, last_residue, any_value(n_spectra) AS n_spectra,
    count(DISTINCT proforma) FILTER (matches.q_value <= $fdr) AS n_forms, max(matches.score) AS score, any_value(study.q_value) AS q_value,
    arg_max(spectrum_id, (matches.score, -match_id)) AS best_spectrum,
    nullif(arg_max(precursor_number, (matches.score, -match_id)), 0) AS of_other, $protein_id::INTEGER AS of_protein
FROM (SELECT DISTINCT peptide, first_residue, last_residue FROM peptide_proteins WHERE protein_id = $protein_id AND NOT is_decoy)
JOIN study_peptides AS study USING (peptide) JOIN peptide_matches AS matches USING (peptide)
WHERE rank = 1 AND NOT is_decoy AND study.q_value <= $fdr
GROUP BY peptide, first_residue, last_residue
ORDER BY first_residue, last_residue DESC, peptide

-- name: held_peptides
SELECT DISTINCT peptide FROM peptide_proteins WHERE protein_id = $protein_id AND NOT is_decoy

-- name: protein_tags
SELECT first_residue, last_residue, min(spectrum_id) AS spectrum_id FROM tag_matches
WHERE protein_id = $protein_id AND NOT is_decoy GROUP BY ALL ORDER BY ALL

-- name: protein_modifications
SELECT first_residue + least(greatest(first_position, 1), length(peptide)) - 1 AS position,
    CASE WHEN kind = 'substitution' THEN 'Substitution' WHEN kind = 'glycan' THEN 'Glycan' ELSE coalesce(name, 'Unknown shift') END AS family,
    string_agg(DISTINCT coalesce(name, format('{:+.2f}', mass)), ', ' ORDER BY coalesce(name, format('{:+.2f}', mass))) AS names,
    count(DISTINCT spectrum_id) AS n_spectra
FROM (SELECT DISTINCT peptide, first_residue FROM peptide_proteins WHERE protein_id = $protein_id AND NOT is_decoy)
JOIN peptide_matches USING (peptide) JOIN match_modifications USING (spectrum_id, match_id)
WHERE rank = 1 AND NOT is_decoy AND q_value <= $fdr AND kind <> 'fixed' AND first_position = last_position
    AND coalesce(site_probability, 1) >= 0.75 AND coalesce(origin, '') NOT IN ('adduct', 'in-source loss')
GROUP BY position, family ORDER BY position, family

-- name: peptide_proteins
SELECT protein_id, accession, nullif(description, '') AS description, first_residue, last_residue,
    concat(if(first_residue > 1, sequence[first_residue - 1], '-'), '.', sequence[first_residue:last_residue], '.',
        if(last_residue < length(sequence), sequence[last_residue + 1], '-')) AS in_context
FROM (SELECT DISTINCT protein_id, first_residue, last_residue FROM peptide_proteins WHERE peptide = $peptide AND NOT is_decoy)
JOIN proteins USING (protein_id)
LEFT JOIN (SELECT protein_id, rank FROM protein_groups) USING (protein_id)
ORDER BY rank, protein_id, first_residue

-- name: peptide_matches
SELECT spectrum_id, run_id, name AS run, scan, proforma, matches.charge, coalesce(matched_mz, precursor_mz) AS precursor_mz,
    rt_seconds / 60 AS rt_minutes, nullif(mass_shift, 0) AS mass_shift, error_ppm, explained_intensity, score, q_value,
    nullif(is_coisolated, false) AS is_coisolated, nullif(precursor_number, 0) AS of_other
FROM peptide_matches AS matches JOIN spectra USING (spectrum_id) JOIN runs USING (run_id)
WHERE peptide = $peptide AND rank = 1 AND NOT is_decoy ORDER BY score DESC, spectrum_id, match_id

-- name: psm
FROM psms WHERE spectrum_id = $spectrum_id AND rank = $rank

-- name: place_of_match
SELECT rank, precursor_number FROM peptide_matches WHERE spectrum_id = $spectrum_id AND match_id = $match_id

-- name: spectrum_psms
SELECT spectrum_id AS of_spectrum, rank AS match_rank, proforma, if(is_decoy, 'decoy', match_class) AS kind, charge,
    nullif(mass_shift, 0) AS mass_shift, error_ppm, explained_intensity, score, q_value
FROM psms WHERE spectrum_id = $spectrum_id ORDER BY rank

-- name: match_modifications
FROM match_modifications WHERE spectrum_id = $spectrum_id AND match_id = $match_id

-- name: protein_sites
SELECT concat(residue, position, ', ' || terminus || '-terminus') AS site, name, mass AS mass_shift, site_probability AS probability,
    s.q_value AS false_localisation_rate, n_spectra, best_spectrum_id AS best_spectrum, nullif(precursor_number, 0) AS of_other
FROM modified_sites s JOIN peptide_matches ON match_id = best_match_id WHERE protein_id = $protein_id ORDER BY position, terminus, name, mass

-- name: match_fragments
SELECT mz AS x, label, ion_number, loss, error_ppm, if(ion_type IN ('a', 'b', 'c'), 'N-terminal', 'C-terminal') AS series
FROM match_fragments WHERE spectrum_id = $spectrum_id AND match_id = $match_id
ORDER BY loss IS NOT NULL, ion_type = 'a', abs(error_ppm), label

-- name: glycan_fragments
SELECT mz AS x, concat(label, CASE WHEN charge > 1 THEN '^' || charge END) AS label, NULL AS ion_number, NULL AS loss,
    error_ppm, if(starts_with(label, 'Y'), 'Y ion', 'Oxonium') AS series
FROM glycan_fragments WHERE spectrum_id = $spectrum_id AND match_id = $match_id ORDER BY mz, label

-- name: coisolated
SELECT precursor_number AS other_number, *
FROM peptide_matches WHERE spectrum_id = $spectrum_id AND is_coisolated ORDER BY other_number

-- name: spectrum_coisolated
SELECT spectrum_id AS of_spectrum, precursor_number AS other_number, proforma,
    if(is_decoy, 'decoy', match_class) AS kind, matched_mz AS precursor_mz, charge, error_ppm, score, q_value
FROM peptide_matches WHERE spectrum_id = $spectrum_id AND is_coisolated ORDER BY other_number

-- name: precursors
-- The spectrum's own, and then each that a match was searched with.
SELECT mz, charge, 0 AS match_id FROM precursors WHERE spectrum_id = $spectrum_id
UNION ALL
SELECT coalesce(matched_mz, precursor_mz), matches.charge, match_id
FROM peptide_matches AS matches JOIN spectra USING (spectrum_id) WHERE spectrum_id = $spectrum_id
ORDER BY match_id

-- name: purity
SELECT any_value(purity) AS purity FROM match_purities WHERE spectrum_id = $spectrum_id AND match_id = $match_id

-- name: neighbours
SELECT max(spectrum_id) FILTER (spectrum_id < $spectrum_id) AS previous, min(spectrum_id) FILTER (spectrum_id > $spectrum_id) AS next
FROM spectra WHERE run_id = $run_id

-- name: identified_neighbours
SELECT max(spectrum_id) FILTER (spectrum_id < $spectrum_id) AS previous, min(spectrum_id) FILTER (spectrum_id > $spectrum_id) AS next
FROM all_psms SEMI JOIN (FROM latest_analyses WHERE run_id = $run_id) USING (analysis_id)
WHERE rank = 1 AND NOT is_decoy AND q_value <= $fdr

-- name: tags
SELECT DISTINCT ON (notation) rank, sequence, low_mz, high_mz, notation, score AS probability
FROM tags WHERE spectrum_id = $spectrum_id ORDER BY rank

-- name: tag_list
SELECT rank, notation, series, n_to_c, score AS probability FROM tags WHERE spectrum_id = $spectrum_id ORDER BY rank
