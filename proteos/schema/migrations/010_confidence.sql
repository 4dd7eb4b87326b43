ALTER TABLE all_psms
    ADD COLUMN posterior_error DOUBLE  -- The chance that this very match is wrong. Below rank 1 it is 1.
;

ALTER TABLE all_psms
    ADD COLUMN matched_mz DOUBLE  -- The precursor that it explains: as stated, as corrected, or another in the window.
;

ALTER TABLE all_psms
    ADD COLUMN predicted_rt_seconds FLOAT  -- When its sequence should elute, by a model of the run's other peptides.
;

ALTER TABLE all_psms
    ADD COLUMN search_score DOUBLE  -- The log odds from its fragments and its prior, before anything is learned from the run.
;

ALTER TABLE all_psms
    ADD COLUMN crowd_score FLOAT  -- The mean search_score of the spectrum's fourth and fifth peptides: how well chance fits it.
;

ALTER TABLE all_psms
    ADD COLUMN next_score FLOAT  -- The provisional score of the spectrum's best peptide that was not kept.
;

ALTER TABLE all_psms
    ADD COLUMN cleavage_score FLOAT  -- The log odds from the best fragment of each cleavage.
;

ALTER TABLE all_psms
    ADD COLUMN secondary_score FLOAT  -- The log odds from each cleavage's other fragments.
;

ALTER TABLE all_psms
    ADD COLUMN missing_score FLOAT  -- The log odds from the fragments that were expected, found or not.
;

ALTER TABLE all_psms
    ADD COLUMN n_variable_mods INTEGER  -- The modifications that were searched as variable, frequent shifts among them.
;

ALTER TABLE all_psms
    ADD COLUMN unseen_score FLOAT  -- The log odds, 0 or less, from residues beside a shift that no fragment confirms.
;

-- Matches of peptides to spectra. Keep rank 1, NOT is_decoy and q_value <= 0.01 for the identifications.
CREATE OR REPLACE VIEW psms AS
SELECT * EXCLUDE (
    analysis_id, search_score, crowd_score, next_score, cleavage_score, secondary_score, missing_score,
    n_variable_mods, unseen_score
) FROM all_psms SEMI JOIN latest_by_spectrum USING (analysis_id, spectrum_id);

-- What the search measured of each match in psms, beside the features that psms shows itself.
CREATE VIEW psm_features AS
SELECT spectrum_id, rank, search_score, crowd_score, next_score, cleavage_score, secondary_score, missing_score,
    n_variable_mods, unseen_score
FROM all_psms SEMI JOIN latest_by_spectrum USING (analysis_id, spectrum_id);

-- The best match of each further precursor in a spectrum's isolation window, from every search.
CREATE TABLE all_coisolated_psms AS FROM all_psms LIMIT 0;

-- Co-isolated peptides: the further ones of a mixed (chimeric) spectrum, found on the peaks that its first leaves. Each has rank 1, and its own q-value.
CREATE VIEW coisolated_psms AS
SELECT * EXCLUDE (
    analysis_id, search_score, crowd_score, next_score, cleavage_score, secondary_score, missing_score,
    n_variable_mods, unseen_score
) FROM all_coisolated_psms SEMI JOIN latest_by_spectrum USING (analysis_id, spectrum_id);

-- The distinct peptides that are some precursor's best match, one row for each run that has them. Targets only.
CREATE OR REPLACE VIEW peptides AS
SELECT run_id, peptide,
    count(*) FILTER (q_value <= 0.01) AS n_spectra,  -- The spectra that it identifies at 1% FDR.
    max(score) AS score,  -- The score of its best match.
    min(peptide_q_value) AS q_value  -- The least FDR among distinct peptides at which it is accepted.
FROM (FROM psms UNION ALL FROM coisolated_psms) JOIN spectra USING (spectrum_id)
WHERE rank = 1 AND NOT is_decoy GROUP BY run_id, peptide;

-- The peptides of all runs together, from every inference of proteins.
CREATE TABLE all_study_peptides (
    analysis_id INTEGER NOT NULL,
    peptide VARCHAR NOT NULL,  -- The plain stretch of the protein database.
    q_value DOUBLE NOT NULL,  -- The least FDR among the distinct peptides of all runs at which it is accepted.
    n_runs INTEGER NOT NULL,  -- The runs in which it identifies a spectrum at 1% FDR.
    n_spectra INTEGER NOT NULL,  -- The spectra that it identifies at 1% FDR.
    score DOUBLE NOT NULL,  -- The score of its best match.
    is_decoy BOOLEAN NOT NULL  -- Whether only decoys hold it.
);

-- Target peptides, with the FDR held over the latest search of all runs together.
CREATE VIEW study_peptides AS
SELECT * EXCLUDE (analysis_id, is_decoy) FROM all_study_peptides
WHERE NOT is_decoy AND analysis_id = (SELECT max(analysis_id) FROM analyses WHERE kind = 'proteins');
