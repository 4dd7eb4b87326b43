-- Matches of peptides to spectra, from every search.
CREATE TABLE all_psms (
    analysis_id INTEGER NOT NULL,
    spectrum_id BIGINT NOT NULL,
    rank INTEGER NOT NULL,  -- The match's place among its spectrum's, from 1. Decoys compete for it.
    peptide VARCHAR NOT NULL,  -- The plain stretch of the protein database.
    proforma VARCHAR NOT NULL,  -- What was measured, with modifications and substitutions in place.
    charge INTEGER NOT NULL,  -- The precursor's charge in this match.
    mass_shift DOUBLE NOT NULL,  -- The mass of the changes that were not stated; 0 if there are none.
    score DOUBLE NOT NULL,  -- The final score, comparable across a run. It is about the natural log of odds.
    q_value DOUBLE NOT NULL,  -- The least FDR, within its run and class, at which it is accepted. Below rank 1 it is 1.
    is_decoy BOOLEAN NOT NULL,  -- Whether only decoys hold the peptide with as many enzymatic ends.
    match_class VARCHAR NOT NULL,  -- plain, semi-specific (an end that the enzyme did not make), or shifted.
    peptide_q_value DOUBLE NOT NULL,  -- The q-value of the peptide among the run's distinct peptides.
    calculated_mass DOUBLE NOT NULL,  -- The mass of the peptide with all of its changes.
    isotope_error INTEGER NOT NULL,  -- How many isotope peaks too high the stated precursor is.
    error_ppm DOUBLE NOT NULL,  -- The precursor's measured less calculated mass, after the isotope error.
    enzymatic_ends INTEGER NOT NULL,  -- How many of the peptide's ends the enzyme made, or the protein's ends.
    missed_cleavages INTEGER NOT NULL,  -- The cuts that the enzyme left inside the peptide.
    fragment_score FLOAT NOT NULL,  -- The log odds from the backbone fragments found and missed.
    loss_score FLOAT NOT NULL,  -- The log odds from neutral losses and a ions.
    prior_score FLOAT NOT NULL,  -- The log odds from the precursor's error, the cleavages and the modifications.
    protein_support FLOAT NOT NULL,  -- The log odds from the protein's other peptides, shared with its decoy.
    margin FLOAT NOT NULL,  -- The score's lead over the spectrum's next peptide.
    explained_intensity FLOAT NOT NULL,  -- The share of the square roots of the intensities that fragments explain.
    cleavages_seen FLOAT NOT NULL  -- The share of the backbone's bonds that a fragment shows.
);

-- Matches of peptides to spectra. Keep rank 1, NOT is_decoy and q_value <= 0.01 for the identifications.
CREATE VIEW psms AS
SELECT * EXCLUDE (analysis_id) FROM all_psms SEMI JOIN latest_by_spectrum USING (analysis_id, spectrum_id);

-- The distinct peptides that are some spectrum's best match, one row for each run that has them. Targets only.
CREATE VIEW peptides AS
SELECT run_id, peptide,
    count(*) FILTER (q_value <= 0.01) AS n_spectra,  -- The spectra that it identifies at 1% FDR.
    max(score) AS score,  -- The score of its best match.
    min(peptide_q_value) AS q_value  -- The least FDR among distinct peptides at which it is accepted.
FROM psms JOIN spectra USING (spectrum_id) WHERE rank = 1 AND NOT is_decoy GROUP BY run_id, peptide;

-- The modifications, substitutions and shifts of every search's matches.
CREATE TABLE all_psm_modifications (
    analysis_id INTEGER NOT NULL,
    spectrum_id BIGINT NOT NULL,
    rank INTEGER NOT NULL,  -- The rank of the match in psms.
    first_position INTEGER,  -- Its residue in the peptide. 0 is the N-terminus, and the length plus 1 the C-terminus.
    last_position INTEGER,  -- The same, or the end of the range in which it lies. Both are NULL if no fragment has it.
    kind VARCHAR NOT NULL,  -- fixed or variable if it was stated; else unimod, substitution or unknown.
    name VARCHAR,  -- Unimod's name, or the old and the new residue, as in A>S.
    mass DOUBLE NOT NULL  -- The mass that it adds, on top of the fixed ones, which are listed even where it replaces them.
);

-- The modifications, substitutions and shifts of each match in psms.
CREATE VIEW psm_modifications AS
SELECT * EXCLUDE (analysis_id) FROM all_psm_modifications SEMI JOIN latest_by_spectrum USING (analysis_id, spectrum_id);

-- The fragments of every search's accepted matches.
CREATE TABLE all_psm_fragments (
    analysis_id INTEGER NOT NULL USING COMPRESSION rle,
    spectrum_id BIGINT NOT NULL USING COMPRESSION rle,
    ion_id BIGINT NOT NULL USING COMPRESSION bitpacking,
    mz DOUBLE NOT NULL USING COMPRESSION uncompressed,  -- The m/z of the monoisotopic peak.
    intensity DOUBLE NOT NULL USING COMPRESSION uncompressed,  -- The summed intensity of its isotope peaks.
    ion_type VARCHAR NOT NULL,  -- a, b, c, y or z.
    ion_number INTEGER NOT NULL,  -- The number of residues in the fragment.
    loss VARCHAR,  -- What it lost: H2O, NH3 or H. +H is a hydrogen gained.
    charge INTEGER NOT NULL,  -- The fragment's charge.
    error_ppm FLOAT NOT NULL USING COMPRESSION uncompressed  -- Measured less calculated m/z.
);

-- The fragments of each spectrum's best match, where its q-value is 0.05 or less.
CREATE VIEW psm_fragments AS
SELECT * EXCLUDE (analysis_id),
    concat(ion_type, ion_number, if(loss = '+H', loss, '-' || loss), if(charge > 1, '^' || charge, ''))
        AS label  -- The fragment in mzPAF, as in y7-H2O^2.
FROM all_psm_fragments SEMI JOIN latest_by_spectrum USING (analysis_id, spectrum_id);

-- Every search's histogram of shifts.
CREATE TABLE all_mass_shifts (
    analysis_id INTEGER NOT NULL,
    mass_shift DOUBLE NOT NULL,  -- The median shift of the peak.
    n_spectra INTEGER NOT NULL,  -- The spectra identified with it at 1% FDR.
    n_peptides INTEGER NOT NULL,  -- Their distinct peptides.
    name VARCHAR,  -- Its commonest explanation.
    site VARCHAR  -- The commonest site of that explanation.
);

-- Each run's histogram of the shifts that were not stated, one row a peak.
CREATE VIEW mass_shifts AS
SELECT run_id, mass_shift, n_spectra, n_peptides, name, site FROM all_mass_shifts JOIN latest_analyses USING (analysis_id);

-- Where the peptides of every search lie in the proteins.
CREATE TABLE all_peptide_proteins (
    analysis_id INTEGER NOT NULL,
    peptide VARCHAR NOT NULL,  -- The peptide, as in psms. The protein may have I for its L, or L for its I.
    protein_id INTEGER NOT NULL,  -- The protein that holds it, or whose generated decoy does.
    target_id INTEGER NOT NULL,  -- The same protein, or the target that a decoy from the FASTA is paired with.
    is_decoy BOOLEAN NOT NULL,  -- Whether it lies in a decoy.
    first_residue INTEGER NOT NULL  -- Where it starts in the protein, from 1.
);

-- Where each run's peptides lie in the proteins.
CREATE VIEW peptide_proteins AS
SELECT run_id, peptide, protein_id, is_decoy, first_residue,
    first_residue + length(peptide) - 1 AS last_residue  -- Where it ends in the protein.
FROM all_peptide_proteins JOIN latest_analyses USING (analysis_id);

-- Where the sure tags of unidentified spectra lie in the proteins, from every open search.
CREATE TABLE all_tag_matches (
    analysis_id INTEGER NOT NULL,
    spectrum_id BIGINT NOT NULL,
    protein_id INTEGER NOT NULL,  -- The protein that holds the spectrum's best tag, or whose generated decoy does.
    target_id INTEGER NOT NULL,
    is_decoy BOOLEAN NOT NULL,  -- Whether it lies in a decoy.
    first_residue INTEGER NOT NULL,  -- Where the tag starts in the protein, from 1.
    last_residue INTEGER NOT NULL,  -- Where it ends.
    n_flank_fits BOOLEAN NOT NULL,  -- Whether the residues before the tag add up to its flank, at a cut of the enzyme.
    c_flank_fits BOOLEAN NOT NULL,  -- The same for the residues after it.
    chance DOUBLE NOT NULL  -- The probability of as good a match at one place of a random protein.
);

-- Where the sure tags of unidentified spectra lie. One alone proves nothing; together they speak for a protein.
CREATE VIEW tag_matches AS
SELECT * EXCLUDE (analysis_id, target_id)
FROM all_tag_matches SEMI JOIN latest_by_spectrum USING (analysis_id, spectrum_id);

-- Groups of homologous proteins, from every inference.
CREATE TABLE all_protein_groups (
    analysis_id INTEGER NOT NULL,
    group_id INTEGER NOT NULL,  -- The group's key.
    rank INTEGER NOT NULL,  -- Its place by the chance of its evidence, from 1.
    protein_id INTEGER NOT NULL,  -- Its leading protein.
    n_peptides INTEGER NOT NULL,  -- The leader's distinct peptides at 1% FDR.
    n_unique_peptides INTEGER NOT NULL,  -- Those of them that no protein outside the group holds.
    n_spectra INTEGER NOT NULL,  -- The spectra that they identify.
    n_tags INTEGER NOT NULL,  -- The places of the leader that tags of unidentified spectra point at.
    n_members INTEGER NOT NULL,  -- The proteins in the group.
    coverage DOUBLE NOT NULL,  -- The share of the leader's residues that its peptides cover, from 0 to 1.
    score DOUBLE NOT NULL,  -- Minus the decimal log of p_value, which can be too small to hold.
    p_value DOUBLE NOT NULL,  -- The chance that a random protein of the leader's length has as good evidence.
    q_value DOUBLE NOT NULL  -- The least FDR among groups at which it is accepted.
);

-- Proteins, with homologs grouped under their best member, from the latest search of every run together.
CREATE VIEW protein_groups AS
SELECT group_id, rank,
    accession,  -- The accession of the leading protein.
    n_peptides, coverage, p_value, q_value, score, n_unique_peptides, n_spectra, n_tags, n_members, protein_id,
    description
FROM all_protein_groups JOIN proteins USING (protein_id)
WHERE analysis_id = (SELECT max(analysis_id) FROM analyses WHERE kind = 'proteins')
ORDER BY rank;

-- The members of every inference's groups.
CREATE TABLE all_protein_members (
    analysis_id INTEGER NOT NULL,
    group_id INTEGER NOT NULL,
    protein_id INTEGER NOT NULL,
    is_leader BOOLEAN NOT NULL,  -- Whether it leads the group.
    n_peptides INTEGER NOT NULL,  -- Its distinct peptides at 1% FDR.
    n_unique_peptides INTEGER NOT NULL,  -- Those of them that no other protein holds.
    coverage DOUBLE NOT NULL  -- The share of its residues that its peptides cover, from 0 to 1.
);

-- The homologs in each of protein_groups, its leader among them.
CREATE VIEW protein_members AS
SELECT group_id, protein_id, accession, is_leader, n_peptides, n_unique_peptides, coverage, description
FROM all_protein_members JOIN proteins USING (protein_id)
WHERE analysis_id = (SELECT max(analysis_id) FROM analyses WHERE kind = 'proteins');
