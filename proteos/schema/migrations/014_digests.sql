-- Spectra of digests that show a peptide with a cysteine, from every disulfides.
CREATE TABLE all_digest_matches (
    analysis_id INTEGER NOT NULL,
    spectrum_id BIGINT NOT NULL,
    proforma VARCHAR NOT NULL,  -- The peptides with // between them, and their likeliest bonds as #XL1, #XL2 and so on.
    enzyme VARCHAR NOT NULL,  -- The enzyme with which its run was searched.
    n_peptides INTEGER NOT NULL,  -- How many peptides it holds, from 1 to 3.
    n_bonds INTEGER NOT NULL,  -- Its disulfide bonds, between peptides and within them.
    charge INTEGER NOT NULL,  -- The precursor's charge.
    mass DOUBLE NOT NULL,  -- Its calculated neutral monoisotopic mass.
    isotope_error INTEGER NOT NULL,  -- How many isotope peaks too high the precursor is stated; 0 where the run cannot tell them apart.
    error_ppm DOUBLE NOT NULL,  -- The precursor's mass less the calculated one, after recalibration and the isotope error.
    log_odds DOUBLE NOT NULL,  -- The natural log of its odds beside noise, other matches, and an unknown in place of any one peptide.
    q_value DOUBLE NOT NULL  -- The share of false matches among those of its run as good, with bonds or without as it is. A match with one wrong peptide is false.
);

-- Each spectrum of a digest that shows peptides with cysteines, bonded or not.
CREATE VIEW digest_matches AS
SELECT spectrum_id, proforma, n_peptides, n_bonds, q_value, log_odds, enzyme, charge, mass, isotope_error, error_ppm
FROM all_digest_matches SEMI JOIN latest_by_spectrum USING (analysis_id, spectrum_id);

-- The peptides of those matches, from every disulfides.
CREATE TABLE all_digest_peptides (
    analysis_id INTEGER NOT NULL,
    spectrum_id BIGINT NOT NULL,
    part VARCHAR NOT NULL,  -- Which of the match's peptides: α is the longest, then β and γ.
    chain VARCHAR NOT NULL,  -- The peptide's chain; of several copies, the first.
    first_residue INTEGER NOT NULL,  -- Its first residue in the chain, counted from 1.
    last_residue INTEGER NOT NULL,  -- Its last residue.
    sequence VARCHAR NOT NULL,  -- Its residues.
    log_odds DOUBLE NOT NULL,  -- The natural log of its odds beside an unknown in its place, from its mass and the peaks that the other peptides leave.
    n_ions INTEGER NOT NULL  -- The peaks that its ions explain.
);

-- The peptides of each match in a digest, each with its own evidence.
CREATE VIEW digest_peptides AS
SELECT spectrum_id, part, chain, first_residue, last_residue, sequence, log_odds, n_ions
FROM all_digest_peptides SEMI JOIN latest_by_spectrum USING (analysis_id, spectrum_id);

-- The cysteines of those matches, from every disulfides.
CREATE TABLE all_digest_cysteines (
    analysis_id INTEGER NOT NULL,
    spectrum_id BIGINT NOT NULL,
    part VARCHAR NOT NULL,  -- The peptide that holds it: α, β or γ.
    chain VARCHAR NOT NULL,  -- The cysteine's chain; of several copies, the first.
    position INTEGER NOT NULL,  -- The cysteine's residue number.
    state VARCHAR NOT NULL,  -- bonded, free or alkylated.
    partner_part VARCHAR,  -- The peptide that holds its partner; NULL unless it is bonded.
    partner_chain VARCHAR,  -- Its partner's chain.
    partner_position INTEGER,  -- Its partner's residue number.
    probability DOUBLE NOT NULL  -- The chance of this state and partner, from this spectrum alone, if its peptides are right.
);

-- What each spectrum of a digest says of each cysteine. Where its ions cannot decide, a cysteine has a row for each alternative.
CREATE VIEW digest_cysteines AS
SELECT spectrum_id, part, chain, position, state, partner_part, partner_chain, partner_position, probability
FROM all_digest_cysteines SEMI JOIN latest_by_spectrum USING (analysis_id, spectrum_id);

-- The ions of those matches, from every disulfides.
CREATE TABLE all_digest_ions (
    analysis_id INTEGER NOT NULL,
    spectrum_id BIGINT NOT NULL,
    ion_id BIGINT NOT NULL,  -- The deisotoped peak, in ions.
    part VARCHAR NOT NULL,  -- The peptide that it is from: α, β or γ.
    label VARCHAR NOT NULL,  -- y7+β^2 is a y7 ion that carries the peptide β, at charge 2. (SH) marks one whose bond broke, and p is the whole peptide set free.
    ion_type VARCHAR NOT NULL,  -- a, b, c, y, z or whole.
    first_residue INTEGER NOT NULL,  -- The first residue that it holds of its own peptide, counted in the chain.
    last_residue INTEGER NOT NULL,  -- The last residue that it holds.
    loss VARCHAR,  -- What it has lost or gained, such as -H2O or +S; NULL for nothing.
    n_bonds INTEGER NOT NULL,  -- The disulfide bonds that it holds.
    charge INTEGER NOT NULL,  -- The ion's charge.
    mz DOUBLE NOT NULL,  -- The peak's m/z, as measured.
    error_ppm DOUBLE NOT NULL  -- The peak's m/z less the calculated one, after recalibration.
);

-- The peaks that each match in a digest explains, one ion for each.
CREATE VIEW digest_ions AS
SELECT spectrum_id, part, label, mz, error_ppm, ion_type, first_residue, last_residue, loss, n_bonds, charge, ion_id
FROM all_digest_ions SEMI JOIN latest_by_spectrum USING (analysis_id, spectrum_id);

-- The spectra of digests that show each bond, from every disulfides.
CREATE TABLE all_disulfide_spectra (
    analysis_id INTEGER NOT NULL,
    bond_id BIGINT NOT NULL,  -- The bond that it shows.
    spectrum_id BIGINT NOT NULL
);

-- The spectra of digests that show each bond, or that cannot tell it from an alternative.
CREATE VIEW disulfide_spectra AS
SELECT bond_id, spectrum_id, proforma, enzyme, charge, log_odds, q_value
FROM all_digest_matches JOIN all_disulfide_spectra USING (analysis_id, spectrum_id)
SEMI JOIN latest_by_spectrum USING (analysis_id, spectrum_id);

-- What speaks for each bond in each run, from every disulfides.
CREATE TABLE all_disulfide_evidence (
    analysis_id INTEGER NOT NULL,
    bond_id BIGINT NOT NULL,  -- The bond that it speaks for.
    run_id INTEGER NOT NULL,
    evidence VARCHAR NOT NULL,  -- intact fragments, intact mass, or a digest, such as trypsin digest.
    n_spectra INTEGER NOT NULL,  -- The run's spectra that give it.
    n_ions INTEGER NOT NULL  -- The distinct fragments in them that hold the bond.
);

-- What speaks for each bond in each run.
CREATE VIEW disulfide_evidence AS
SELECT bond_id, run_id, evidence, n_spectra, n_ions
FROM all_disulfide_evidence SEMI JOIN latest_analyses USING (analysis_id, run_id);

-- The partners with which digests show each cysteine, from every disulfides.
CREATE TABLE all_disulfide_partners (
    analysis_id INTEGER NOT NULL,
    chain VARCHAR NOT NULL,  -- The cysteine's chain; of several copies, the first.
    position INTEGER NOT NULL,  -- The cysteine's residue number.
    partner VARCHAR NOT NULL,  -- The partner in words: heavy C96, or heavy C229 or heavy C232 where the ions cannot tell.
    partner_chain VARCHAR,  -- The partner's chain; NULL where the ions cannot tell.
    partner_position INTEGER,  -- The partner's residue number; NULL where the ions cannot tell.
    share DOUBLE NOT NULL,  -- Its share of the ion current in the spectra that show this cysteine bonded.
    n_spectra INTEGER NOT NULL,  -- The spectra that show it with this partner.
    p_value DOUBLE NOT NULL,  -- The chance that shuffled chains give any bond such odds as these spectra have.
    is_scrambled BOOLEAN NOT NULL  -- Whether the cysteine is seen with another partner too.
);

-- Each partner with which digests show a cysteine beyond doubt. A cysteine with several rows is scrambled.
CREATE VIEW disulfide_partners AS
SELECT chain, position, partner, share, n_spectra, p_value, is_scrambled, partner_chain, partner_position, analysis_id
FROM all_disulfide_partners SEMI JOIN latest_analyses USING (analysis_id);

ALTER TABLE all_disulfide_bonds
    ADD COLUMN is_scrambled BOOLEAN DEFAULT false  -- Whether digests show it, and show one of its cysteines with another partner too.
;

-- Supported bonds, the alternatives between which the data cannot decide, and scrambled bonds.
CREATE OR REPLACE VIEW disulfide_bonds AS
SELECT
    chain_a, position_a, chain_b, position_b, p_value, is_supported, log_odds, n_ions, bond_id, analysis_id,
    evidence,  -- What speaks for it: intact fragments, the intact mass, and the digest of each enzyme.
    coalesce(n, 0) AS n_digest_spectra,  -- The spectra of digests that show it.
    is_scrambled
FROM all_disulfide_bonds SEMI JOIN latest_analyses USING (analysis_id)
LEFT JOIN (
    SELECT bond_id, string_agg(DISTINCT evidence, ', ' ORDER BY evidence) AS evidence FROM all_disulfide_evidence GROUP BY bond_id
) USING (bond_id)
LEFT JOIN (SELECT bond_id, count(*)::INTEGER AS n FROM all_disulfide_spectra GROUP BY bond_id) USING (bond_id)
ORDER BY bond_id;
