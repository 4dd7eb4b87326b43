-- The proteoforms that fit each top-down spectrum best, from every proteoforms.
CREATE TABLE all_proteoform_matches (
    analysis_id INTEGER NOT NULL,
    spectrum_id BIGINT NOT NULL,
    rank INTEGER NOT NULL,  -- 1 for the spectrum's best proteoform.
    accession VARCHAR NOT NULL,  -- The FASTA entry. A decoy has DECOY_ before that of the entry that was shuffled.
    first_residue INTEGER NOT NULL,  -- Where the proteoform starts in the entry, counted from 1.
    last_residue INTEGER NOT NULL,  -- Where the proteoform ends in the entry.
    proforma VARCHAR NOT NULL,  -- The proteoform in ProForma. A change that the fragments cannot pin down stands on a range.
    mass_shift DOUBLE NOT NULL,  -- The sum of the changes that nobody stated, named or not, in daltons. N-terminal acetylation and a change on every cysteine are not counted.
    score DOUBLE NOT NULL,  -- The natural log of its odds against chance, after the cost of the search and of each change.
    q_value DOUBLE,  -- The least FDR among the run's spectra at which it is accepted; NULL below rank 1. It vouches for the protein, not for each change.
    is_decoy BOOLEAN NOT NULL,  -- Whether the protein is a shuffled one.
    changes VARCHAR NOT NULL,  -- Its changes in words, with residues counted in the entry.
    sequence VARCHAR NOT NULL,  -- The proteoform's residues alone.
    mass DOUBLE NOT NULL,  -- The proteoform's neutral monoisotopic mass.
    observed_mass DOUBLE,  -- The intact mass that was measured, recalibrated; NULL if there is none.
    mass_source VARCHAR,  -- Where observed_mass is from: MS1, precursor (as the file states it) or fragments.
    precursor_fit VARCHAR NOT NULL,  -- mass if observed_mass fits but for isotope errors; m/z if the proteoform only falls in the isolation window; else none.
    n_terminal_ions INTEGER NOT NULL,  -- The bonds that N-terminal ions show broken.
    c_terminal_ions INTEGER NOT NULL,  -- The bonds that C-terminal ions show broken.
    proteoform_id BIGINT  -- Its row of proteoforms; NULL below rank 1.
);

-- The proteoforms that fit each top-down spectrum best. Keep rank 1, NOT is_decoy and q_value <= 0.01.
CREATE VIEW proteoform_matches AS
SELECT
    spectrum_id, rank, accession, first_residue, last_residue, proforma, mass_shift, score, q_value, is_decoy, changes,
    sequence, mass, observed_mass, mass_source, precursor_fit, n_terminal_ions, c_terminal_ions, proteoform_id, analysis_id
FROM all_proteoform_matches SEMI JOIN latest_by_spectrum USING (analysis_id, spectrum_id);

-- The changes of each spectrum's best proteoform, from every proteoforms.
CREATE TABLE all_proteoform_changes (
    analysis_id INTEGER NOT NULL,
    spectrum_id BIGINT NOT NULL,
    name VARCHAR,  -- Unimod's name; NULL for a shift that has none.
    mass DOUBLE NOT NULL,  -- What the change adds, in daltons.
    first_residue INTEGER NOT NULL,  -- The first residue of the range that holds it with 95% probability, counted in the entry.
    last_residue INTEGER NOT NULL,  -- The last residue of that range.
    site INTEGER NOT NULL,  -- Its likeliest residue, counted in the entry.
    site_probability DOUBLE NOT NULL,  -- The chance that it sits there, given the proteoform.
    could_be VARCHAR  -- For a shift without a name, the rare Unimod entries that fit its mass and range, or cysteines that escaped alkylation.
);

-- The changes of each spectrum's best proteoform, but for those on every residue of a kind.
CREATE VIEW proteoform_changes AS
SELECT spectrum_id, name, mass, first_residue, last_residue, site, site_probability, could_be
FROM all_proteoform_changes SEMI JOIN latest_by_spectrum USING (analysis_id, spectrum_id);

-- The fragments of each spectrum's best proteoform, from every proteoforms.
CREATE TABLE all_proteoform_ions (
    analysis_id INTEGER NOT NULL,
    spectrum_id BIGINT NOT NULL,
    ion_id BIGINT NOT NULL,  -- The deconvolved mass.
    mass DOUBLE NOT NULL,  -- The measured neutral mass, before recalibration.
    charge INTEGER,  -- The charge at which it was seen.
    ion_type VARCHAR NOT NULL,  -- a, b, c, x, y or z; with +1 or -1 if it has gained or lost a hydrogen atom.
    first_residue INTEGER NOT NULL,  -- The first residue that it holds, counted in the entry.
    last_residue INTEGER NOT NULL,  -- The last residue that it holds.
    isotope_error INTEGER NOT NULL,  -- How many isotope peaks too high the measured mass is.
    error_ppm DOUBLE NOT NULL  -- The fragment's measured less calculated mass, after recalibration and the isotope error.
);

CREATE OR REPLACE MACRO ion_label(ion_type, first_residue, last_residue, loss, isotope_error, charge, n_bonds := 0, partner := NULL) AS
CASE ion_type
    WHEN 'whole' THEN 'p'
    WHEN 'internal' THEN 'm' || first_residue || ':' || last_residue
    ELSE left(ion_type, 1) || (last_residue - first_residue + 1) || replace(substr(ion_type, 2), '1', 'H')
END
|| coalesce('+[' || partner || ']', '')
|| CASE n_bonds WHEN 0 THEN '' WHEN 1 THEN '-H2' ELSE '-' || n_bonds || 'H2' END
|| coalesce(replace('-' || loss, '-+', '+'), '')
|| CASE isotope_error WHEN 0 THEN '' WHEN 1 THEN '+i' WHEN -1 THEN '-i' ELSE printf('%+di', isotope_error) END
|| CASE WHEN charge > 1 THEN '^' || charge ELSE '' END;

-- The fragments of each spectrum's best proteoform, with each change on its likeliest residue.
CREATE VIEW proteoform_ions AS
SELECT
    spectrum_id, ion_id, ion_type, first_residue, last_residue,
    ion_label(ion_type, first_residue, last_residue, NULL::VARCHAR, isotope_error, charge) AS label,  -- The ion in mzPAF, numbered within the proteoform: y7^2, a25+H.
    isotope_error, error_ppm, mass, charge
FROM all_proteoform_ions SEMI JOIN latest_by_spectrum USING (analysis_id, spectrum_id);

-- Distinct proteoforms, from every proteoforms.
CREATE TABLE all_proteoforms (
    analysis_id INTEGER NOT NULL,
    proteoform_id BIGINT NOT NULL,  -- The proteoform's key, unique in the database.
    accession VARCHAR NOT NULL,  -- The FASTA entry.
    first_residue INTEGER NOT NULL,  -- Where the proteoform starts in the entry, counted from 1.
    last_residue INTEGER NOT NULL,  -- Where the proteoform ends in the entry.
    proforma VARCHAR NOT NULL,  -- The proteoform as its best spectrum shows it.
    changes VARCHAR NOT NULL,  -- Its changes in words, with residues counted in the entry.
    mass DOUBLE NOT NULL,  -- Its neutral monoisotopic mass.
    mass_shift DOUBLE NOT NULL,  -- The sum of the changes that nobody stated, in daltons.
    precursor_fit VARCHAR NOT NULL,  -- The best among its spectra: mass if an intact mass confirms it, else m/z or none.
    n_spectra INTEGER NOT NULL,  -- Its spectra at 1% FDR.
    best_spectrum_id BIGINT NOT NULL,  -- The spectrum that scores highest.
    score DOUBLE NOT NULL,  -- That spectrum's score.
    q_value DOUBLE NOT NULL,  -- The least FDR among proteoforms, over all runs of the analysis, at which it is accepted.
    protein_q_value DOUBLE NOT NULL,  -- The same for its protein, among proteins.
    is_decoy BOOLEAN NOT NULL  -- Whether the protein is a shuffled one.
);

-- Distinct proteoforms. Matches of one stretch whose masses agree, but for isotope errors, are one proteoform.
CREATE VIEW proteoforms AS
SELECT
    proteoform_id, accession, first_residue, last_residue, proforma, changes, mass, mass_shift, precursor_fit, n_spectra,
    best_spectrum_id, score, q_value, protein_q_value, is_decoy, analysis_id
FROM all_proteoforms SEMI JOIN proteoform_matches USING (proteoform_id);

-- The proteins of a top-down search.
CREATE VIEW proteoform_proteins AS
SELECT
    accession,
    count(*) FILTER (q_value <= 0.01) AS n_proteoforms,  -- Its proteoforms at 1% FDR.
    sum(n_spectra)::INTEGER AS n_spectra,
    max(score) AS score,  -- The score of its best spectrum.
    min(protein_q_value) AS q_value,  -- The least FDR among proteins at which it is accepted.
    is_decoy, analysis_id
FROM proteoforms GROUP BY analysis_id, accession, is_decoy;

-- The members of each ladder. A mass belongs to one ladder at most.
CREATE OR REPLACE VIEW ladder_ions AS
SELECT
    spectrum_id, ladder_id, ion_id, chain,
    ion_type,  -- The chemistry of its ends: b for a b-type stretch, wherever that starts, and so on. +1 or -1 is a hydrogen atom gained or lost.
    first_residue, last_residue,
    loss,  -- What it has lost: H2O, NH3, 2H2O, H2O-NH3 or 2NH3. +H2O and +NH3 are gains. NULL for nothing.
    isotope_error,  -- How many isotope peaks too high the measured mass is.
    error_ppm,  -- The fragment's measured less calculated mass, after recalibration and the isotope error.
    mass, charge, intensity
FROM all_ladder_ions SEMI JOIN latest_by_spectrum USING (analysis_id, spectrum_id);

-- The ions that speak for each bond: they hold both of its cysteines, and are lighter by its two hydrogens.
CREATE OR REPLACE VIEW disulfide_ions AS
SELECT
    bond_id, spectrum_id, ion_id, chain,
    ion_type,  -- a, b, c, x, y, z (the radical) or whole.
    first_residue, last_residue,
    ion_label(
        ion_type, first_residue, last_residue, NULL::VARCHAR, isotope_error, charge,
        n_bonds := n_bonds, partner := partner_chain
    ) AS label,  -- The ion in mzPAF. A bond is -H2, and a partner +[heavy]. +i or -i marks a mass one isotope peak too high or low.
    n_bonds, partner_chain,
    isotope_error,  -- How many isotope peaks too high the measured mass is.
    error_ppm,  -- The fragment's measured less calculated mass, after recalibration and the isotope error.
    mass, charge
FROM all_disulfide_ions SEMI JOIN latest_by_spectrum USING (analysis_id, spectrum_id);

COMMENT ON COLUMN all_ladder_ions.error_ppm IS
    'The fragment''s measured less calculated mass, after recalibration and the isotope error.';
COMMENT ON COLUMN all_disulfide_ions.error_ppm IS
    'The fragment''s measured less calculated mass, after recalibration and the isotope error.';
COMMENT ON COLUMN annotations.ion_type IS
    'a, b, c, x, y, z (the radical), internal (b-type) or whole. +1 or -1 is a hydrogen atom gained or lost, as in a+1.';
COMMENT ON COLUMN annotations.loss IS 'What it has lost: H2O, NH3, 2H2O, H2O-NH3 or 2NH3; NULL for nothing.';
COMMENT ON COLUMN fragment_candidates.ion_type IS
    'a, b, c, x, y, z (the radical), internal (b-type) or whole. +1 or -1 is a hydrogen atom gained or lost, as in a+1.';
COMMENT ON COLUMN fragment_candidates.loss IS 'What it has lost: H2O, NH3, 2H2O, H2O-NH3 or 2NH3; NULL for nothing.';
COMMENT ON COLUMN all_ladder_ions.isotope_error IS
    'How many isotope peaks too high the measured mass is.';
COMMENT ON COLUMN all_disulfide_ions.isotope_error IS
    'How many isotope peaks too high the measured mass is.';
COMMENT ON COLUMN annotations.tier IS
    'The kind of fragment, from disulfides: terminal, linked (a terminal ion that carries whole chains), ladder, internal or chimera (two stretches joined by S-S, not a mixed spectrum).';
COMMENT ON COLUMN all_annotations.tier IS
    'The kind of fragment, from disulfides: terminal, linked (a terminal ion that carries whole chains), ladder, internal or chimera (two stretches joined by S-S, not a mixed spectrum).';
COMMENT ON COLUMN disulfide_tiers.tier IS
    'The kind of fragment, from disulfides: terminal, linked (a terminal ion that carries whole chains), ladder, internal or chimera (two stretches joined by S-S, not a mixed spectrum).';
COMMENT ON COLUMN all_disulfide_tiers.tier IS
    'The kind of fragment, from disulfides: terminal, linked (a terminal ion that carries whole chains), ladder, internal or chimera (two stretches joined by S-S, not a mixed spectrum).';
COMMENT ON COLUMN annotations.label IS
    'The ion in mzPAF: y7-H2O^2, m3:10 (internal), p (whole). A bond is -H2, and a partner +[heavy 1:225]. +i or -i marks a mass one isotope peak too high or low.';
COMMENT ON COLUMN ladders.is_internal IS
    'Whether the common end lies inside the stretch of the protein that the precursor held.';
COMMENT ON COLUMN all_ladders.is_internal IS
    'Whether the common end lies inside the stretch of the protein that the precursor held.';
COMMENT ON VIEW precursor_fragments IS
    'The stretch of the protein that each spectrum came from, where it has a ladder at p <= 0.05.';
COMMENT ON TABLE all_precursor_fragments IS
    'The stretch of the protein that each spectrum came from, from every analysis.';
COMMENT ON COLUMN precursor_fragments.mass_shift IS
    'The stated precursor''s mass less that of the stretch, in daltons.';
COMMENT ON COLUMN all_precursor_fragments.mass_shift IS
    'The stated precursor''s mass less that of the stretch, in daltons.';
