ALTER TABLE all_candidate_modifications
    ADD COLUMN searched_probability DOUBLE  -- The chance that the site is right, where the search itself weighs the sites: in a glycopeptide.
;

-- The glycan of each candidate that is a glycopeptide.
CREATE TABLE all_glycans (
    analysis_id INTEGER NOT NULL,
    spectrum_id BIGINT NOT NULL,
    match_id BIGINT NOT NULL,
    glycan VARCHAR,  -- Its composition, as in HexNAc4Hex3Fuc1. NULL if none of the list fits, so that only its mass is known.
    common_name VARCHAR,  -- What that composition is called on an antibody, as in G0F or Man5.
    adduct VARCHAR,  -- The cation that the precursor holds in place of protons, if any.
    glycan_score FLOAT,  -- The log odds of the composition against all others, listed or not.
    decoy_scores DOUBLE[] NOT NULL  -- The same for the best of each list of decoy glycans, where one fits the precursor.
);

-- The error rates of the glycans of accepted glycopeptides.
CREATE TABLE all_glycan_q_values (
    analysis_id INTEGER NOT NULL,
    match_id BIGINT NOT NULL,
    glycan_q_value DOUBLE NOT NULL  -- The least FDR among compositions at which this one is accepted, given the peptide.
);

-- The oxonium and Y ions of each candidate that is a glycopeptide.
CREATE TABLE all_glycan_fragments (
    analysis_id INTEGER NOT NULL,
    spectrum_id BIGINT NOT NULL,
    match_id BIGINT NOT NULL,
    ion_id BIGINT NOT NULL,
    mz DOUBLE NOT NULL,  -- The m/z of the monoisotopic peak.
    intensity DOUBLE NOT NULL,  -- The summed intensity of its isotope peaks.
    charge INTEGER NOT NULL,  -- The fragment's charge.
    label VARCHAR NOT NULL  -- An oxonium ion's sugars, or Y and the sugars that the peptide keeps. Y0 is the bare peptide.
);

-- The oxonium and Y ions of each glycopeptide in psms. Its b and y ions are in match_fragments.
CREATE VIEW glycan_fragments AS SELECT * EXCLUDE (analysis_id) FROM all_glycan_fragments SEMI JOIN latest_analyses USING (analysis_id);

-- The N-glycopeptides whose peptide is accepted at 1% FDR. They are in psms too. Keep glycan_q_value <= 0.01 for sure compositions.
CREATE VIEW glycopeptide_matches AS
SELECT g.spectrum_id, peptide,
    first_residue + site - 1 AS position,  -- The asparagine's place in the protein, from 1.
    glycan, q_value, glycan_q_value, common_name, accession,
    site,  -- The asparagine's place in the peptide, from 1.
    site_probability,  -- The chance that this sequon is the one, if the peptide has several.
    mass AS glycan_mass,  -- The mass that the glycan adds.
    adduct, proforma, charge, score, glycan_score, error_ppm, isotope_error, g.match_id
FROM all_glycans g SEMI JOIN latest_analyses USING (analysis_id)
JOIN psms USING (match_id)
JOIN (SELECT match_id, site, site_probability, mass FROM match_modifications WHERE kind = 'glycan') USING (match_id)
LEFT JOIN (FROM all_glycan_q_values SEMI JOIN latest_analyses USING (analysis_id)) USING (match_id)
LEFT JOIN leading_proteins USING (peptide)
WHERE q_value <= 0.01 AND NOT is_decoy;
