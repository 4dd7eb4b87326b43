-- name: good
-- The matches that are worth localising, targets and decoys alike.
CREATE OR REPLACE TEMP TABLE _good AS
SELECT spectrum_id, match_id, is_coisolated, peptide, c.charge, matched_mz, is_decoy, match_class, mass_shift, score,
    calculated_mass, error_ppm, isotope_error, q_value, peptide_q_value, rt_seconds
FROM all_candidates c JOIN all_scores s USING (spectrum_id, match_id) JOIN spectra USING (spectrum_id)
WHERE c.analysis_id = $search_id AND s.analysis_id = $scores_id AND q_value <= $good_q

-- name: searched
-- Every candidate's modifications, each with a site. That is certain for a fixed one, and for a stated one that fills
-- all the sites that the peptide offers it.
CREATE OR REPLACE TEMP TABLE _searched AS
WITH offers AS (
    SELECT unnest($offers::STRUCT(name VARCHAR, residues VARCHAR, n_ends INTEGER)[], max_depth := 2)
), counted AS (
    SELECT *, count(*) OVER (PARTITION BY match_id, kind, name) AS n_alike
    FROM all_candidate_modifications JOIN all_candidates USING (analysis_id, match_id) WHERE analysis_id = $search_id
)
SELECT spectrum_id, match_id, is_coisolated, first_position, last_position, kind, name, mass, replaces,
    (first_position + last_position) // 2 AS site,
    CASE
        WHEN first_position IS NULL THEN NULL
        WHEN searched_probability IS NOT NULL THEN searched_probability
        WHEN kind = 'fixed' THEN 1
        WHEN kind = 'variable' AND n_alike = length(peptide) - length(translate(peptide, residues, '')) + n_ends THEN 1
    END AS site_probability,
    CASE
        WHEN first_position IS NULL THEN CASE WHEN match_class = 'glycopeptide' THEN 'adduct' END
        WHEN kind IN ('fixed', 'variable') OR match_class = 'glycopeptide' THEN 'modification'
        WHEN kind = 'substitution' THEN kind
    END AS origin
FROM counted LEFT JOIN offers USING (name)

-- name: groups
-- First peptides come before co-isolated ones.
SELECT DISTINCT is_coisolated FROM all_candidates WHERE analysis_id = $search_id ORDER BY 1

-- name: precursors
SELECT spectrum_id, matched_mz, charge::BIGINT AS charge FROM _good WHERE is_coisolated = $is_coisolated ORDER BY match_id

-- name: explained_ions
SELECT DISTINCT ion_id FROM all_match_fragments WHERE analysis_id = $analysis_id ORDER BY 1

-- name: uncertain
-- The good matches with a modification to place: each one's row among the good ones, and the columns of readings.Match.
-- A decoy's sequence is not stored, so the search's word is taken where it put a stated modification of protein ends.
WITH numbered AS (
    SELECT *, row_number() OVER (ORDER BY match_id) - 1 AS row FROM _good WHERE is_coisolated = $is_coisolated
), unfixed AS (
    SELECT match_id, list_sort(list((site, site, kind, coalesce(name, ''), mass))) AS searched,
        coalesce(list(site) FILTER (list_contains($of_protein_ends::VARCHAR[], name)), []) AS protein_end_sites
    FROM _searched SEMI JOIN (FROM numbered WHERE match_class <> 'glycopeptide') USING (match_id) WHERE kind <> 'fixed'
    GROUP BY match_id HAVING bool_or(site_probability IS NULL)
), matches AS (
    FROM numbered JOIN unfixed USING (match_id)
), fixed AS (
    SELECT match_id, list_sort(list((first_position, last_position, kind, name, mass))) AS fixed
    FROM _searched SEMI JOIN matches USING (match_id) WHERE kind = 'fixed' GROUP BY match_id
), parents AS (
    SELECT peptide, list(rt_seconds) AS times FROM _good
    WHERE q_value <= $confident_q AND match_class NOT IN ('shifted', 'glycopeptide') GROUP BY peptide
), ends AS (
    SELECT peptide, bool_or(first_residue <= 2 OR sequence[first_residue - 1] = '*') AS at_start,
        bool_or(sequence[first_residue + length(peptide)] IN ('', '*')) AS at_end
    FROM all_peptide_proteins SEMI JOIN matches USING (peptide) JOIN proteins USING (protein_id)
    WHERE analysis_id = $search_id GROUP BY peptide
)
SELECT row, spectrum_id, match_id, peptide, charge,
    calculated_mass * (1 + error_ppm / 1e6) + isotope_error * $isotope_step AS measured_mass,
    isotope_error, score, is_decoy, q_value <= $confident_q AS is_confident,
    coalesce(list_min([abs(each_time - rt_seconds) FOR each_time IN times]) <= $seconds, false) AS elutes_with_parent,
    coalesce(at_start, false) OR list_contains(protein_end_sites, 0) AS at_start,
    coalesce(at_end, false) OR list_contains(protein_end_sites, length(peptide) + 1) AS at_end,
    coalesce(fixed.fixed, []) AS fixed, searched
FROM matches LEFT JOIN fixed USING (match_id) LEFT JOIN parents USING (peptide) LEFT JOIN ends USING (peptide)
ORDER BY match_id

-- name: keep_the_rest
-- What localisation left as the search had it.
INSERT INTO all_match_modifications BY NAME
SELECT $analysis_id AS analysis_id, * FROM _searched
WHERE is_coisolated = $is_coisolated
    AND (kind = 'fixed' OR match_id NOT IN (SELECT match_id FROM all_localised_matches WHERE analysis_id = $analysis_id))
ORDER BY match_id, first_position, kind, mass
