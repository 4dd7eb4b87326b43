-- The chains that each analysis of intact proteins was given.
CREATE TABLE all_chains (
    analysis_id INTEGER NOT NULL,
    chain_index INTEGER NOT NULL,  -- Counts the chains in the order given, from 0.
    chain VARCHAR NOT NULL,  -- The chain's name: the first word of its FASTA header.
    proforma VARCHAR NOT NULL,  -- The sequence as given, with its modifications.
    sequence VARCHAR NOT NULL,  -- The residues alone.
    mass DOUBLE NOT NULL  -- The neutral monoisotopic mass, with no disulfide bond.
);

-- The chains of each run's latest annotate, ladders and disulfides.
CREATE VIEW chains AS
SELECT run_id, kind, analysis_id, chain_index, chain, proforma, sequence, mass
FROM all_chains JOIN latest_analyses USING (analysis_id);

-- Each run's latest annotate or disulfides, whichever came later: both write annotations.
CREATE VIEW latest_annotating AS
SELECT run_id, max(analysis_id) AS analysis_id
FROM latest_analyses WHERE kind IN ('annotate', 'disulfides') GROUP BY run_id;

-- The fragments that each annotate matched against.
CREATE TABLE all_fragment_candidates (
    analysis_id INTEGER NOT NULL,
    candidate_id BIGINT NOT NULL,  -- The candidate's key, unique in the database.
    chain VARCHAR NOT NULL,
    ion_type VARCHAR NOT NULL,  -- a, b, c, x, y, z (the radical), internal (b-type) or whole.
    first_residue INTEGER NOT NULL,  -- The first residue that it holds, counted from 1.
    last_residue INTEGER NOT NULL,  -- The last residue that it holds.
    loss VARCHAR,  -- What it has lost, H2O or NH3; NULL for nothing.
    mass DOUBLE NOT NULL  -- The neutral monoisotopic mass.
);

-- What the latest annotate matched against.
CREATE VIEW fragment_candidates AS
SELECT candidate_id, chain, ion_type, first_residue, last_residue, loss, mass, analysis_id
FROM all_fragment_candidates SEMI JOIN latest_analyses USING (analysis_id);

-- Explanations of masses by fragments, from every annotate and disulfides.
CREATE TABLE all_annotations (
    analysis_id INTEGER NOT NULL,
    spectrum_id BIGINT NOT NULL,
    ion_id BIGINT,  -- The deconvolved mass that is explained; NULL with --raw.
    mz DOUBLE,  -- With --raw, the m/z of the peak or precursor that is explained.
    is_precursor BOOLEAN NOT NULL DEFAULT false,  -- With --raw, whether that m/z is the precursor's.
    mass DOUBLE NOT NULL,  -- The measured neutral mass, before recalibration.
    charge INTEGER,  -- The charge at which it was seen, or with --raw the one that fits.
    intensity DOUBLE,  -- The intensity of the mass or peak.
    candidate_id BIGINT,  -- The row of fragment_candidates; NULL for disulfides.
    chain VARCHAR NOT NULL,
    ion_type VARCHAR NOT NULL,
    first_residue INTEGER NOT NULL,
    last_residue INTEGER NOT NULL,
    loss VARCHAR,
    isotope_error INTEGER NOT NULL,  -- How many isotope peaks too high the measured mass is.
    error_ppm DOUBLE NOT NULL,  -- Measured less calculated, after recalibration and the isotope error.
    score DOUBLE,  -- Log odds from mass error, intensity and the rest of its series; higher is better.
    q_value DOUBLE NOT NULL,  -- The share of chance among the matches of its class that score as high, or among their distinct fragments if that is more; 1 if its mass has a better explanation.
    tier VARCHAR,  -- For disulfides: terminal, linked, ladder, internal or chimera.
    n_bonds INTEGER NOT NULL DEFAULT 0,  -- The disulfide bonds that it holds, those between chains included.
    partner_chain VARCHAR,  -- The chain joined to it by S-S. Several whole chains are listed with + between.
    partner_first INTEGER,  -- The first residue of the partner's stretch; NULL for several chains.
    partner_last INTEGER  -- The last residue of the partner's stretch; NULL for several chains.
);

CREATE MACRO ion_label(ion_type, first_residue, last_residue, loss, isotope_error, charge, n_bonds := 0, partner := NULL) AS
CASE ion_type
    WHEN 'whole' THEN 'p'
    WHEN 'internal' THEN 'm' || first_residue || ':' || last_residue
    ELSE ion_type || (last_residue - first_residue + 1)
END
|| coalesce('+[' || partner || ']', '')
|| CASE n_bonds WHEN 0 THEN '' WHEN 1 THEN '-H2' ELSE '-' || n_bonds || 'H2' END
|| coalesce('-' || loss, '')
|| CASE isotope_error WHEN 0 THEN '' WHEN 1 THEN '+i' WHEN -1 THEN '-i' ELSE printf('%+di', isotope_error) END
|| CASE WHEN charge > 1 THEN '^' || charge ELSE '' END;

-- From annotate, every explanation within tolerance. From disulfides, the tiers that beat chance, or all with --all.
CREATE VIEW annotations AS
SELECT
    spectrum_id, ion_id, chain, ion_type, first_residue, last_residue,
    ion_label(
        ion_type, first_residue, last_residue, loss, isotope_error, charge, n_bonds := n_bonds,
        partner := partner_chain || coalesce(' ' || partner_first || ':' || partner_last, '')
    ) AS label,  -- The ion in mzPAF: y7-H2O^2, m3:10, p. A bond is -H2, and a partner +[heavy 1:225].
    error_ppm, q_value, score, loss, isotope_error, mass, charge, intensity, mz, is_precursor,
    candidate_id, tier, n_bonds, partner_chain, partner_first, partner_last, analysis_id
FROM all_annotations
SEMI JOIN (SELECT spectrum_id, analysis_id FROM spectra JOIN latest_annotating USING (run_id))
USING (analysis_id, spectrum_id);

-- How much of each spectrum was explained, beside chance, from every annotate.
CREATE TABLE all_annotated_spectra (
    analysis_id INTEGER NOT NULL,
    spectrum_id BIGINT NOT NULL,
    n_masses INTEGER NOT NULL,  -- The spectrum's masses, or with --raw its peaks.
    n_explained INTEGER NOT NULL,  -- How many of them have an explanation within tolerance.
    null_quantile INTEGER NOT NULL,  -- The 0.95 quantile of that count for decoy proteins.
    p_value DOUBLE NOT NULL  -- The chance that a decoy protein explains as many.
);

-- How much of each spectrum the latest annotate explained, beside chance.
CREATE VIEW annotated_spectra AS
SELECT spectrum_id, n_masses, n_explained, null_quantile, p_value
FROM all_annotated_spectra SEMI JOIN latest_by_spectrum USING (analysis_id, spectrum_id);

-- Ladders from every analysis.
CREATE TABLE all_ladders (
    analysis_id INTEGER NOT NULL,
    spectrum_id BIGINT NOT NULL,
    ladder_id BIGINT NOT NULL,  -- The ladder's key, unique in the database.
    chain VARCHAR NOT NULL,
    side VARCHAR NOT NULL,  -- Which end its ions share: left or right.
    position INTEGER NOT NULL,  -- The common end. Position p lies after residue p, so 0 is the N-terminus.
    size INTEGER NOT NULL,  -- The number of distinct stretches among its ions.
    is_internal BOOLEAN NOT NULL,  -- Whether the common end lies inside the spectrum's piece of the protein.
    score DOUBLE NOT NULL,  -- The summed log odds of its stretches; higher is better.
    p_value DOUBLE NOT NULL  -- The chance that a decoy protein gives this spectrum as good a ladder anywhere.
);

-- Sets of ions in one spectrum that share an end.
CREATE VIEW ladders AS
SELECT spectrum_id, side, position, size, is_internal, p_value, score, chain, ladder_id
FROM all_ladders SEMI JOIN latest_by_spectrum USING (analysis_id, spectrum_id);

-- The members of ladders from every analysis.
CREATE TABLE all_ladder_ions (
    analysis_id INTEGER NOT NULL,
    spectrum_id BIGINT NOT NULL,
    ladder_id BIGINT NOT NULL,  -- The ladder that it belongs to.
    ion_id BIGINT NOT NULL,  -- The deconvolved mass.
    mass DOUBLE NOT NULL,  -- The measured neutral mass, before recalibration.
    charge INTEGER,  -- The charge at which it was seen.
    intensity DOUBLE NOT NULL,  -- The intensity of the mass.
    chain VARCHAR NOT NULL,
    ion_type VARCHAR NOT NULL,  -- The chemistry of its ends: b for a b-type stretch, wherever that starts, and so on.
    first_residue INTEGER NOT NULL,
    last_residue INTEGER NOT NULL,
    loss VARCHAR,
    isotope_error INTEGER NOT NULL,
    error_ppm DOUBLE NOT NULL
);

-- The members of each ladder. A mass belongs to one ladder at most.
CREATE VIEW ladder_ions AS
SELECT
    spectrum_id, ladder_id, ion_id, chain, ion_type, first_residue, last_residue, loss, isotope_error, error_ppm,
    mass, charge, intensity
FROM all_ladder_ions SEMI JOIN latest_by_spectrum USING (analysis_id, spectrum_id);

-- The piece of the protein behind each spectrum, from every ladders.
CREATE TABLE all_precursor_fragments (
    analysis_id INTEGER NOT NULL,
    spectrum_id BIGINT NOT NULL,
    chain VARCHAR NOT NULL,
    first_residue INTEGER NOT NULL,
    last_residue INTEGER NOT NULL,
    basis VARCHAR NOT NULL,  -- What fixes its ends: 'ladders and mass', 'ladder and mass', 'ladders', or 'extent' if one end is only as far as the ions reach.
    mass_shift DOUBLE,  -- The stated precursor's mass less the piece's, in daltons.
    p_value DOUBLE NOT NULL  -- The p-value of the weaker ladder at its ends.
);

-- The piece of the protein that each spectrum came from, where it has a ladder at p <= 0.05.
CREATE VIEW precursor_fragments AS
SELECT spectrum_id, first_residue, last_residue, chain, basis, mass_shift, p_value
FROM all_precursor_fragments SEMI JOIN latest_by_spectrum USING (analysis_id, spectrum_id);
