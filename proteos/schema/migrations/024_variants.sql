ALTER TABLE all_candidate_modifications
    ADD COLUMN replaces VARCHAR  -- The fixed modification whose place it takes, if any.
;

ALTER TABLE all_match_modifications
    ADD COLUMN variant VARCHAR  -- The substitution that it may be, as in A>S, if fragments flank the residue and no common modification fits as well.
;

ALTER TABLE all_match_modifications
    ADD COLUMN variant_q_value DOUBLE  -- The least FDR among the run's variants at which this one is accepted. Up to 0.01, it is named as a substitution.
;

-- The modifications, substitutions and shifts of each match in peptide_matches.
CREATE OR REPLACE VIEW match_modifications AS
SELECT * EXCLUDE (analysis_id) FROM all_match_modifications SEMI JOIN latest_analyses USING (analysis_id);

-- The rows of psm_modifications, from every search.
CREATE OR REPLACE VIEW all_psm_modifications AS
SELECT search_id AS analysis_id,  -- The search.
    m.spectrum_id,
    rank,  -- The rank of the match in psms.
    first_position, last_position, kind, name, mass, site, site_probability, runner_up_site, runner_up_probability,
    origin, replaces, m.match_id, variant, variant_q_value
FROM all_match_modifications m JOIN finished_searches USING (analysis_id)
JOIN all_scores s ON s.analysis_id = confidence_id AND s.spectrum_id = m.spectrum_id AND s.match_id = m.match_id
WHERE NOT is_coisolated;

-- The modifications, substitutions and shifts of each match in psms.
CREATE OR REPLACE VIEW psm_modifications AS
SELECT * EXCLUDE (analysis_id) FROM all_psm_modifications SEMI JOIN latest_analyses USING (analysis_id);

-- Each modified site of a protein, from the matches at 1% FDR of all runs. Fixed modifications, adducts and in-source losses are left out.
CREATE OR REPLACE VIEW modified_sites AS
WITH seen AS (
    SELECT protein_id, first_residue + least(greatest(site, 1), length(peptide)) - 1 AS position,
        CASE WHEN site = 0 THEN 'N' WHEN site > length(peptide) THEN 'C' END AS terminus,
        c.name, CASE WHEN c.name IS NULL THEN round(c.mass) END AS nominal, c.mass, site_probability, variant, variant_q_value,
        {'doubt': 1 - site_probability, 'spectrum_id': spectrum_id, 'match_id': match_id, 'site': site} AS evidence
    FROM all_peptide_matches SEMI JOIN latest_analyses USING (analysis_id)
    JOIN match_modifications c USING (spectrum_id, match_id)
    JOIN all_peptide_proteins USING (analysis_id, peptide, is_decoy)
    WHERE q_value <= 0.01 AND NOT is_decoy AND c.kind <> 'fixed' AND site_probability IS NOT NULL
        AND coalesce(origin, 'modification') IN ('modification', 'substitution')
), sites AS (
    SELECT protein_id, position, terminus, name, nominal, median(mass) AS mass, max(site_probability) AS site_probability,
        count(DISTINCT evidence.spectrum_id) AS n_spectra, min(evidence) AS best,
        first(variant ORDER BY variant_q_value NULLS LAST, variant) AS variant, min(variant_q_value) AS variant_q_value
    FROM seen GROUP BY protein_id, position, terminus, name, nominal
), rates AS (
    SELECT name, best, avg(best.doubt) OVER (PARTITION BY name ORDER BY best.doubt) AS q_value,
        n_proteins
    FROM (SELECT name, best, count(DISTINCT protein_id) AS n_proteins FROM sites GROUP BY name, best)
)
SELECT accession, position, sequence[position] AS residue, sites.name, site_probability, n_spectra, q_value, mass, terminus,
    n_proteins, sites.best.spectrum_id AS best_spectrum_id, protein_id,
    sites.best.match_id AS best_match_id,  -- The match that places it most surely.
    variant, variant_q_value
FROM sites JOIN rates ON sites.best = rates.best AND sites.name IS NOT DISTINCT FROM rates.name
JOIN proteins USING (protein_id);

-- Each modified site that the matches at 1% FDR show, in the protein that stands for its best spectrum.
CREATE OR REPLACE VIEW site_table AS
WITH leading_sites AS (
    SELECT s.* FROM modified_sites s LEFT JOIN protein_members m USING (protein_id) JOIN protein_names USING (protein_id)
    LEFT JOIN (SELECT group_id, rank FROM protein_groups) g USING (group_id)
    WHERE NOT coalesce(list_contains((SELECT (findings -> 'labels')::VARCHAR[] FROM latest_quantification), name), false)
    QUALIFY dense_rank() OVER (
        PARTITION BY best_match_id ORDER BY g.rank NULLS LAST, is_leader DESC, m.n_peptides DESC, precedence, protein_id
    ) = 1
), amounts AS (
    SELECT accession, position, name, map_from_entries(list((sample, intensity) ORDER BY sample_number)) AS quantities
    FROM site_quantities JOIN (SELECT DISTINCT sample, sample_number FROM assays) USING (sample) GROUP BY accession, position, name
)
SELECT s.accession, gene, is_contaminant, s.position, residue, terminus, s.name, mass, site_probability,
    q_value AS false_localisation_rate,  -- The share of wrong sites expected among those of this name that are as sure or surer.
    n_spectra, n_proteins,
    repeat('_', greatest(8 - s.position, 0)) || sequence[greatest(s.position - 7, 1):s.position + 7]
        || repeat('_', greatest(s.position + 7 - length(sequence), 0)) AS sequence_window,  -- The site with seven residues on each side.
    runs.name AS run,  -- The run of its best spectrum.
    scan,  -- The scan number of its best spectrum.
    spectrum_id,
    quantities,  -- By sample, as in site_quantities.
    best_match_id AS match_id,  -- Its best match.
    variant, variant_q_value
FROM leading_sites s JOIN protein_names USING (protein_id) JOIN proteins USING (protein_id)
JOIN spectra ON spectrum_id = best_spectrum_id JOIN runs USING (run_id)
LEFT JOIN amounts a ON a.accession = s.accession AND a.position = s.position AND a.name = s.name
ORDER BY s.accession, s.position, s.name, mass, terminus;
