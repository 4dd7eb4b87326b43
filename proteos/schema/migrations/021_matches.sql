-- The peptides that each search kept for each precursor, as it found them. Later steps add tables, and change nothing here.
CREATE TABLE all_candidates (
    analysis_id INTEGER NOT NULL,
    spectrum_id BIGINT NOT NULL,
    match_id BIGINT NOT NULL,  -- The match's key, which no later step changes. In a view it is unique.
    is_coisolated BOOLEAN NOT NULL,  -- Whether it was found in a mixed spectrum, on the peaks that the first peptide leaves.
    search_rank INTEGER NOT NULL,  -- Its place among its precursor's candidates in the search, from 1.
    peptide VARCHAR NOT NULL,  -- The plain stretch of the protein database.
    proforma VARCHAR NOT NULL,  -- What was measured, with modifications and substitutions in place.
    charge INTEGER NOT NULL,  -- The precursor's charge in this match.
    mass_shift DOUBLE NOT NULL,  -- The mass of the modifications that were not stated; 0 if there are none.
    is_decoy BOOLEAN NOT NULL,  -- Whether only decoys hold the peptide with as many enzymatic ends.
    match_class VARCHAR NOT NULL,  -- plain, semi-specific (an end that the enzyme did not make), or shifted.
    calculated_mass DOUBLE NOT NULL,  -- The mass of the peptide with all of its modifications.
    matched_mz DOUBLE,  -- The precursor that it explains: as stated, as corrected, or another in the window.
    isotope_error INTEGER NOT NULL,  -- How many isotope peaks too high the stated precursor is.
    error_ppm DOUBLE NOT NULL,  -- The precursor's measured less calculated mass, after the isotope error.
    enzymatic_ends INTEGER NOT NULL,  -- How many of the peptide's ends the enzyme made, or the protein's ends.
    missed_cleavages INTEGER NOT NULL,  -- The cuts that the enzyme left inside the peptide.
    provisional_score DOUBLE NOT NULL,  -- What the search ranked it by, with its protein_support.
    fragment_score FLOAT NOT NULL,  -- The log odds from the backbone fragments found and missed.
    loss_score FLOAT NOT NULL,  -- The log odds from neutral losses and a ions.
    prior_score FLOAT NOT NULL,  -- The log odds from the precursor's error, the cleavages and the modifications.
    protein_support FLOAT NOT NULL,  -- The log odds from the protein's other peptides, shared with its decoy.
    margin FLOAT NOT NULL,  -- The score's lead over the spectrum's next peptide.
    explained_intensity FLOAT NOT NULL,  -- The share of the square roots of the intensities that fragments explain.
    cleavages_seen FLOAT NOT NULL,  -- The share of the backbone's bonds that a fragment shows.
    search_score DOUBLE,  -- The log odds from its fragments and its prior, before anything is learned from the run.
    crowd_score FLOAT,  -- The mean search_score of the spectrum's fourth and fifth peptides: how well chance fits it.
    next_score FLOAT,  -- The provisional score of the spectrum's best peptide that was not kept.
    cleavage_score FLOAT,  -- The log odds from the best fragment of each cleavage.
    secondary_score FLOAT,  -- The log odds from each cleavage's other fragments.
    missing_score FLOAT,  -- The log odds from the fragments that were expected, found or not.
    n_variable_mods INTEGER,  -- The modifications that were searched as variable, frequent shifts among them.
    unseen_score FLOAT  -- The log odds, 0 or less, from residues beside a shift that no fragment confirms.
);

-- The modifications of the candidates, where the search put them.
CREATE TABLE all_candidate_modifications (
    analysis_id INTEGER NOT NULL,
    match_id BIGINT NOT NULL,
    first_position INTEGER,  -- Its residue in the peptide. 0 is the N-terminus, and the length plus 1 the C-terminus.
    last_position INTEGER,  -- The same, or the end of the range in which it lies. Both are NULL if no fragment has it.
    kind VARCHAR NOT NULL,  -- fixed or variable if it was stated; else unimod, substitution or unknown.
    name VARCHAR,  -- What the search called it.
    mass DOUBLE NOT NULL  -- The mass that it adds, on top of the fixed ones.
);

-- Each candidate's final score, rank and error rates.
CREATE TABLE all_scores (
    analysis_id INTEGER NOT NULL,
    spectrum_id BIGINT NOT NULL,
    match_id BIGINT NOT NULL,
    rank INTEGER NOT NULL,  -- The match's place among its precursor's, from 1. Decoys compete for it.
    score DOUBLE NOT NULL,  -- The final score, comparable across a run. It is about the natural log of odds.
    q_value DOUBLE NOT NULL,  -- The least FDR, within its run and class, at which it is accepted. Below rank 1 it is 1.
    peptide_q_value DOUBLE NOT NULL,  -- The q-value of the peptide among the run's distinct peptides.
    posterior_error DOUBLE,  -- The chance that this very match is wrong. Below rank 1 it is 1.
    predicted_rt_seconds FLOAT,  -- When its sequence should elute, by a model of the run's other peptides.
    protein_support FLOAT NOT NULL,  -- The log odds from the protein's other peptides, shared with its decoy.
    margin FLOAT NOT NULL,  -- The score's lead over the spectrum's next peptide.
    own_score DOUBLE  -- The score that it would have without protein_support, by which it speaks for its protein. NULL below rank 1.
);

-- The matches whose modifications were placed jointly and named, as they then read.
CREATE TABLE all_localised_matches (
    analysis_id INTEGER NOT NULL,
    spectrum_id BIGINT NOT NULL,
    match_id BIGINT NOT NULL,
    proforma VARCHAR NOT NULL,  -- What was measured, with modifications and substitutions in place.
    calculated_mass DOUBLE NOT NULL,  -- The mass of the peptide with all of its modifications.
    mass_shift DOUBLE NOT NULL,  -- The mass of the modifications that were not stated; 0 if there are none.
    isotope_error INTEGER NOT NULL,  -- How many isotope peaks too high the stated precursor is.
    error_ppm DOUBLE NOT NULL  -- The precursor's measured less calculated mass, after the isotope error.
);

-- Every match's modifications, with their sites.
CREATE TABLE all_match_modifications (
    analysis_id INTEGER NOT NULL,
    spectrum_id BIGINT NOT NULL,
    match_id BIGINT NOT NULL,
    is_coisolated BOOLEAN NOT NULL,
    first_position INTEGER,  -- Its residue in the peptide. 0 is the N-terminus, and the length plus 1 the C-terminus.
    last_position INTEGER,  -- The same, or the end of the range in which it lies. Both are NULL if no fragment has it.
    kind VARCHAR NOT NULL,  -- fixed or variable if it was stated; else unimod, substitution or unknown.
    name VARCHAR,  -- Unimod's name, or the old and the new residue, as in A>S.
    mass DOUBLE NOT NULL,  -- The mass that it adds, on top of the fixed ones, which are listed even where it replaces them.
    site INTEGER,  -- Its likeliest position, counted as first_position is. NULL if no fragment has it.
    site_probability DOUBLE,  -- The chance that the site is right, given the peptide. NULL if no fragment has the modification, or if it had a choice of sites in a match whose q-value is above 0.05.
    runner_up_site INTEGER,  -- The likeliest other position, if there is one.
    runner_up_probability DOUBLE,  -- The chance that the modification lies there.
    origin VARCHAR,  -- modification, substitution, adduct, in-source loss or misread precursor. NULL if that is not known.
    replaces VARCHAR  -- The fixed modification whose place it takes, if any.
);

-- The fragments of every match whose q-value is 0.05 or less.
CREATE TABLE all_match_fragments (
    analysis_id INTEGER NOT NULL USING COMPRESSION rle,
    spectrum_id BIGINT NOT NULL USING COMPRESSION rle,
    match_id BIGINT NOT NULL USING COMPRESSION rle,
    is_coisolated BOOLEAN NOT NULL USING COMPRESSION rle,
    ion_id BIGINT NOT NULL USING COMPRESSION bitpacking,
    mz DOUBLE NOT NULL USING COMPRESSION uncompressed,  -- The m/z of the monoisotopic peak.
    intensity DOUBLE NOT NULL USING COMPRESSION uncompressed,  -- The summed intensity of its isotope peaks.
    ion_type VARCHAR NOT NULL,  -- a, b, c, y or z.
    ion_number INTEGER NOT NULL,  -- The number of residues in the fragment.
    loss VARCHAR,  -- What it lost: H2O, NH3 or H. +H is a hydrogen gained.
    charge INTEGER NOT NULL,  -- The fragment's charge.
    error_ppm FLOAT NOT NULL USING COMPRESSION uncompressed  -- Measured less calculated m/z.
);

-- The searches that went through every step. A command lists them as it groups the proteins, and only then do views show them.
CREATE TABLE finished_searches (
    analysis_id INTEGER NOT NULL,  -- The analysis that localised its matches.
    confidence_id INTEGER NOT NULL,  -- The analysis that scored them.
    search_id INTEGER NOT NULL  -- The analysis that found them.
);

-- Until now a search took all three steps itself.
INSERT INTO finished_searches SELECT analysis_id, analysis_id, analysis_id FROM analyses WHERE kind = 'search';

CREATE TEMP VIEW _stored AS
SELECT *, false AS is_coisolated, 100 * spectrum_id + rank AS match_id FROM all_psms
UNION ALL
SELECT *, true,
    100 * spectrum_id + 10 * row_number() OVER (PARTITION BY analysis_id, spectrum_id ORDER BY score DESC, proforma, charge) + rank
FROM all_coisolated_psms;

INSERT INTO all_candidates BY NAME
SELECT * EXCLUDE (rank, score, q_value, peptide_q_value, posterior_error, predicted_rt_seconds),
    rank AS search_rank, score AS provisional_score
FROM _stored ORDER BY analysis_id, match_id;

INSERT INTO all_scores
SELECT analysis_id, spectrum_id, match_id, rank, score, q_value, peptide_q_value, posterior_error, predicted_rt_seconds,
    protein_support, margin, CASE WHEN rank = 1 THEN score - 1.6 * protein_support END
FROM _stored ORDER BY analysis_id, match_id;

INSERT INTO all_candidate_modifications
SELECT analysis_id, 100 * spectrum_id + rank, first_position, first_position, kind, name, mass
FROM all_searched_changes JOIN (SELECT analysis_id, spectrum_id, peptide, charge, rank FROM all_psms)
USING (analysis_id, spectrum_id, peptide, charge);

INSERT INTO all_match_modifications BY NAME
SELECT * EXCLUDE (rank), 100 * spectrum_id + rank AS match_id, false AS is_coisolated FROM all_psm_modifications;

INSERT INTO all_match_fragments BY NAME
SELECT *, 100 * spectrum_id + 1 AS match_id, false AS is_coisolated FROM all_psm_fragments;

DROP VIEW _stored;
DROP TABLE all_psms;
DROP TABLE all_coisolated_psms;
DROP TABLE all_psm_modifications;
DROP TABLE all_psm_fragments;
DROP TABLE all_searched_changes;

-- Each run's latest analysis of each kind. A search, its scores and its sites count once they are in finished_searches.
CREATE OR REPLACE VIEW latest_analyses AS
SELECT run_id, kind, max(analysis_id) AS analysis_id
FROM (
    SELECT unnest(run_ids) AS run_id, kind, analysis_id FROM analyses
    WHERE kind NOT IN ('search', 'confidence', 'localise')
        OR analysis_id IN (SELECT unnest([analysis_id, confidence_id, search_id]) FROM finished_searches)
)
GROUP BY ALL;

-- The analysis that precursor_quantities shows. It has no row if a run's matches have changed since.
CREATE OR REPLACE VIEW latest_areas AS
SELECT analysis_id, parameters, findings FROM analyses
WHERE kind = 'areas' AND analysis_id > (SELECT coalesce(max(analysis_id), 0) FROM finished_searches)
ORDER BY analysis_id DESC LIMIT 1;

-- The matches of every finished search, with all that each step says of them.
CREATE VIEW all_peptide_matches AS
SELECT c.analysis_id,  -- The search.
    c.spectrum_id,
    rank,  -- The match's place among its precursor's, from 1. Decoys compete for it.
    peptide, coalesce(l.proforma, c.proforma) AS proforma, charge,
    coalesce(l.mass_shift, c.mass_shift) AS mass_shift, score, q_value, is_decoy, match_class, peptide_q_value,
    coalesce(l.calculated_mass, c.calculated_mass) AS calculated_mass,
    coalesce(l.isotope_error, c.isotope_error) AS isotope_error, coalesce(l.error_ppm, c.error_ppm) AS error_ppm,
    enzymatic_ends, missed_cleavages, fragment_score, loss_score, prior_score, s.protein_support, s.margin,
    explained_intensity, cleavages_seen, posterior_error, matched_mz, predicted_rt_seconds, c.match_id, is_coisolated,
    (c.match_id // 10 % 10)::INTEGER AS precursor_number,  -- 0 for a spectrum's first peptide. Its co-isolated ones count from 1.
    search_score, crowd_score, next_score, cleavage_score, secondary_score, missing_score, n_variable_mods, unseen_score,
    own_score
FROM all_candidates c JOIN finished_searches f ON f.search_id = c.analysis_id
JOIN all_scores s ON s.analysis_id = f.confidence_id AND s.spectrum_id = c.spectrum_id AND s.match_id = c.match_id
LEFT JOIN all_localised_matches l ON l.analysis_id = f.analysis_id AND l.spectrum_id = c.spectrum_id AND l.match_id = c.match_id;

-- Matches of peptides to precursors, co-isolated ones included. Keep NOT is_decoy and q_value <= 0.01 for the identifications.
CREATE VIEW peptide_matches AS
SELECT * EXCLUDE (
    analysis_id, search_score, crowd_score, next_score, cleavage_score, secondary_score, missing_score,
    n_variable_mods, unseen_score, own_score
) FROM all_peptide_matches SEMI JOIN latest_analyses USING (analysis_id);

-- Matches of peptides to spectra. Keep rank 1, NOT is_decoy and q_value <= 0.01 for the identifications.
CREATE OR REPLACE VIEW psms AS SELECT * EXCLUDE (is_coisolated, precursor_number) FROM peptide_matches WHERE NOT is_coisolated;

-- Co-isolated peptides: the further ones of a mixed (chimeric) spectrum, found on the peaks that its first leaves. Each has rank 1, and its own q-value.
CREATE OR REPLACE VIEW coisolated_psms AS SELECT * EXCLUDE (is_coisolated, precursor_number) FROM peptide_matches WHERE is_coisolated;

-- The rows of psms and psm_features, from every search.
CREATE VIEW all_psms AS SELECT * EXCLUDE (is_coisolated, precursor_number, own_score)
FROM all_peptide_matches WHERE NOT is_coisolated;

-- The rows of coisolated_psms, with their features, from every search.
CREATE VIEW all_coisolated_psms AS SELECT * EXCLUDE (is_coisolated, precursor_number, own_score)
FROM all_peptide_matches WHERE is_coisolated;

-- What the search measured of each match in psms, beside the features that psms shows itself.
CREATE OR REPLACE VIEW psm_features AS
SELECT spectrum_id, rank, search_score, crowd_score, next_score, cleavage_score, secondary_score, missing_score,
    n_variable_mods, unseen_score, match_id
FROM all_psms SEMI JOIN latest_analyses USING (analysis_id);

-- The modifications, substitutions and shifts of each match in peptide_matches.
CREATE VIEW match_modifications AS
SELECT * EXCLUDE (analysis_id) FROM all_match_modifications SEMI JOIN latest_analyses USING (analysis_id);

-- The rows of psm_modifications, from every search.
CREATE VIEW all_psm_modifications AS
SELECT search_id AS analysis_id,  -- The search.
    m.spectrum_id,
    rank,  -- The rank of the match in psms.
    first_position, last_position, kind, name, mass, site, site_probability, runner_up_site, runner_up_probability,
    origin, replaces, m.match_id
FROM all_match_modifications m JOIN finished_searches USING (analysis_id)
JOIN all_scores s ON s.analysis_id = confidence_id AND s.spectrum_id = m.spectrum_id AND s.match_id = m.match_id
WHERE NOT is_coisolated;

-- The modifications, substitutions and shifts of each match in psms.
CREATE OR REPLACE VIEW psm_modifications AS
SELECT * EXCLUDE (analysis_id) FROM all_psm_modifications SEMI JOIN latest_analyses USING (analysis_id);

-- The fragments of each match in peptide_matches whose q-value is 0.05 or less.
CREATE VIEW match_fragments AS
SELECT spectrum_id, ion_id, mz, intensity, ion_type, ion_number, loss, charge, error_ppm,
    concat(
        ion_type, ion_number, CASE WHEN loss = '+H' THEN loss ELSE '-' || loss END,
        CASE WHEN charge > 1 THEN '^' || charge END
    ) AS label,  -- The fragment in mzPAF, as in y7-H2O^2.
    match_id, is_coisolated
FROM all_match_fragments SEMI JOIN latest_analyses USING (analysis_id);

-- The fragments of each spectrum's best match, where its q-value is 0.05 or less.
CREATE OR REPLACE VIEW psm_fragments AS SELECT * EXCLUDE (is_coisolated) FROM match_fragments WHERE NOT is_coisolated;

-- The rows of psm_fragments, from every search.
CREATE VIEW all_psm_fragments AS
SELECT search_id AS analysis_id,  -- The search.
    spectrum_id, ion_id, mz, intensity, ion_type, ion_number, loss, charge, error_ppm, match_id
FROM all_match_fragments JOIN finished_searches USING (analysis_id) WHERE NOT is_coisolated;

-- The distinct peptides that are some precursor's best match, one row for each run that has them. Targets only.
CREATE OR REPLACE VIEW peptides AS
SELECT run_id, peptide,
    count(*) FILTER (q_value <= 0.01) AS n_spectra,  -- The spectra that it identifies at 1% FDR.
    max(score) AS score,  -- The score of its best match.
    min(peptide_q_value) AS q_value  -- The least FDR among distinct peptides at which it is accepted.
FROM peptide_matches JOIN spectra USING (spectrum_id) WHERE rank = 1 AND NOT is_decoy GROUP BY run_id, peptide;

-- Where the sure tags of unidentified spectra lie. One alone proves nothing; together they speak for a protein.
CREATE OR REPLACE VIEW tag_matches AS
SELECT * EXCLUDE (analysis_id, target_id) FROM all_tag_matches SEMI JOIN latest_analyses USING (analysis_id)
ANTI JOIN (FROM psms WHERE q_value <= 0.01) USING (spectrum_id);

-- The purity of the precursor that each best match explains, which need not be the one that the instrument aimed at.
CREATE OR REPLACE VIEW match_purities AS
SELECT m.spectrum_id, is_coisolated, matched_mz, m.charge,
    coalesce(other.purity, aimed.purity) AS purity,  -- That precursor's share of all MS1 intensity in the isolation window, from 0 to 1. NULL if it was not measured.
    match_id
FROM peptide_matches m JOIN precursors aimed ON aimed.spectrum_id = m.spectrum_id
LEFT JOIN (SELECT spectrum_id, mz, charge, max(purity) AS purity FROM window_precursors GROUP BY spectrum_id, mz, charge) other
    ON other.spectrum_id = m.spectrum_id AND other.mz = matched_mz AND other.charge = m.charge
WHERE rank = 1;

-- Each modified site of a protein, from the matches at 1% FDR of all runs. Fixed modifications, adducts and in-source losses are left out.
CREATE OR REPLACE VIEW modified_sites AS
WITH seen AS (
    SELECT protein_id, first_residue + least(greatest(site, 1), length(peptide)) - 1 AS position,
        CASE WHEN site = 0 THEN 'N' WHEN site > length(peptide) THEN 'C' END AS terminus,
        c.name, CASE WHEN c.name IS NULL THEN round(c.mass) END AS nominal, c.mass, site_probability,
        {'doubt': 1 - site_probability, 'spectrum_id': spectrum_id, 'match_id': match_id, 'site': site} AS evidence
    FROM all_peptide_matches SEMI JOIN latest_analyses USING (analysis_id)
    JOIN match_modifications c USING (spectrum_id, match_id)
    JOIN all_peptide_proteins USING (analysis_id, peptide, is_decoy)
    WHERE q_value <= 0.01 AND NOT is_decoy AND c.kind <> 'fixed' AND site_probability IS NOT NULL
        AND coalesce(origin, 'modification') IN ('modification', 'substitution')
), sites AS (
    SELECT protein_id, position, terminus, name, nominal, median(mass) AS mass, max(site_probability) AS site_probability,
        count(DISTINCT evidence.spectrum_id) AS n_spectra, min(evidence) AS best
    FROM seen GROUP BY protein_id, position, terminus, name, nominal
), rates AS (
    SELECT name, best, avg(best.doubt) OVER (PARTITION BY name ORDER BY best.doubt) AS q_value,
        n_proteins
    FROM (SELECT name, best, count(DISTINCT protein_id) AS n_proteins FROM sites GROUP BY name, best)
)
SELECT accession, position, sequence[position] AS residue, sites.name, site_probability, n_spectra, q_value, mass, terminus,
    n_proteins, sites.best.spectrum_id AS best_spectrum_id, protein_id,
    sites.best.match_id AS best_match_id  -- The match that places it most surely.
FROM sites JOIN rates ON sites.best = rates.best AND sites.name IS NOT DISTINCT FROM rates.name
JOIN proteins USING (protein_id);
