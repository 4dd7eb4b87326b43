-- What each calibration has taught the model of fragment intensities.
CREATE TABLE all_adaptations (
    analysis_id INTEGER NOT NULL,
    network VARCHAR NOT NULL,  -- The digest of the pretrained network, for which alone it holds.
    n_spectra INTEGER NOT NULL,  -- The spectra that it has learned from.
    activation VARCHAR NOT NULL,  -- The commonest among the last of them. Empty if they state none.
    energy DOUBLE NOT NULL,  -- The normalised collision energy that fits best, less 28, in tens.
    angle_before DOUBLE NOT NULL,  -- The median spectral angle of those last spectra, over all ions, before it learned from them.
    angle_after DOUBLE NOT NULL,  -- The same afterwards, each spectrum predicted by a layer that never saw its peptide.
    changes BLOB NOT NULL  -- What is added to the network's last layer, by fold, unit and ion, as little-endian floats of 32 bits.
);

ALTER TABLE all_candidates
    ADD COLUMN spectral_angle FLOAT  -- Between the roots of the measured and predicted backbone intensities; 1 is perfect. NULL if the match was too clear or too poor to need it.
;

ALTER TABLE all_candidates
    ADD COLUMN intensity_score FLOAT  -- The log odds that the predicted spectrum adds. NULL where spectral_angle is.
;

ALTER TABLE all_candidates
    ADD COLUMN signal_level FLOAT  -- The log of the spectrum's total intensity over the median of its run's doubtful spectra. NULL where spectral_angle is.
;

ALTER TABLE all_scores
    ADD COLUMN retention_score FLOAT  -- The log odds from when it eluted, beside its predicted iRT. NULL below rank 1.
;

ALTER TABLE all_scores
    ADD COLUMN mobility_score FLOAT  -- The log odds from its ion mobility; 0 if the run has none. NULL below rank 1.
;

-- How each match of peptide_matches agrees with what was predicted of it.
CREATE VIEW match_predictions AS
SELECT c.spectrum_id, c.match_id, spectral_angle, intensity_score, signal_level, retention_score, mobility_score
FROM all_candidates c SEMI JOIN latest_analyses USING (analysis_id)
JOIN finished_searches f ON f.search_id = c.analysis_id
JOIN all_scores s ON s.analysis_id = f.confidence_id AND s.spectrum_id = c.spectrum_id AND s.match_id = c.match_id;

-- The precursors of every `predict`.
CREATE TABLE all_predicted_peptides (
    analysis_id INTEGER NOT NULL,
    prediction_id BIGINT NOT NULL,  -- The key of one peptide in one charge.
    peptide_index BIGINT NOT NULL,  -- The table's row, from 0. For a FASTA file, the number of the modified peptide.
    peptide VARCHAR NOT NULL,  -- The residues alone.
    proforma VARCHAR NOT NULL,  -- With the modifications.
    charge INTEGER NOT NULL,  -- The precursor's charge.
    mz DOUBLE NOT NULL,  -- The precursor's m/z.
    irt FLOAT NOT NULL,  -- When it should elute from C18 in acid, in iRT, as ProteomeTools scales it.
    accessions VARCHAR  -- The proteins that hold it, parted by semicolons. NULL if a table names none.
);

-- The fragments of all_predicted_peptides.
CREATE TABLE all_predicted_fragments (
    analysis_id INTEGER NOT NULL USING COMPRESSION rle,
    prediction_id BIGINT NOT NULL USING COMPRESSION rle,  -- The precursor's key.
    series VARCHAR NOT NULL,  -- a, b, c, y or z.
    length INTEGER NOT NULL USING COMPRESSION bitpacking,  -- The number of residues in the fragment: 3 for y3.
    charge INTEGER NOT NULL USING COMPRESSION bitpacking,  -- The fragment's charge.
    loss VARCHAR,  -- What it lost, as H2O or H3PO4. +H is a hydrogen gained. NULL for none.
    mz DOUBLE NOT NULL USING COMPRESSION uncompressed,  -- The m/z of the monoisotopic peak.
    intensity FLOAT NOT NULL USING COMPRESSION uncompressed  -- Linear, with 1 for the precursor's tallest fragment.
);

-- The precursors of the latest `predict`.
CREATE VIEW predicted_peptides AS
SELECT * EXCLUDE (analysis_id) FROM all_predicted_peptides
WHERE analysis_id = (SELECT max(analysis_id) FROM analyses WHERE kind = 'predict');

-- The fragments of predicted_peptides.
CREATE VIEW predicted_fragments AS
SELECT * EXCLUDE (analysis_id) FROM all_predicted_fragments
WHERE analysis_id = (SELECT max(analysis_id) FROM analyses WHERE kind = 'predict');
