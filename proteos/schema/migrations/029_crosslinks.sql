-- Spectra that show a linker, with their decoys, from every crosslinks.
CREATE TABLE all_crosslink_matches (
    analysis_id INTEGER NOT NULL,
    spectrum_id BIGINT NOT NULL,
    rank INTEGER NOT NULL,  -- 1 for the spectrum's best match, and 2 for its nearest rival.
    kind VARCHAR NOT NULL,  -- cross joins two peptides, loop joins two residues of one, and a dead end has taken one residue only.
    peptide_a VARCHAR NOT NULL,  -- The residues of the longer peptide, α.
    peptide_b VARCHAR,  -- The residues of the other peptide, β; NULL unless it is a cross-link.
    accession_a VARCHAR NOT NULL,  -- The protein at one end of the linker.
    position_a INTEGER NOT NULL,  -- The likeliest residue at that end, counted in the protein from 1.
    probability_a DOUBLE NOT NULL,  -- The chance that it is this residue, from this spectrum alone, if the peptides are right.
    accession_b VARCHAR,  -- The protein at the other end; NULL for a dead end.
    position_b INTEGER,  -- The likeliest residue at the other end.
    probability_b DOUBLE,  -- The chance that it is that residue.
    score DOUBLE NOT NULL,  -- The natural log of its odds beside noise, every rival, and an unknown in place of either peptide.
    q_value DOUBLE,  -- The FDR among the spectra of its kind, apart within and between proteins. A match with one wrong peptide is false. NULL for a rival.
    n_decoys INTEGER NOT NULL,  -- How many of its peptides are from decoys.
    is_between BOOLEAN,  -- Whether a cross-link joins two different proteins. A protein's own decoy counts as the same.
    link_id BIGINT,  -- Its pair of residues, in crosslinks; NULL unless it is a spectrum's best cross-link.
    proforma VARCHAR NOT NULL,  -- The peptides with // between them, their modifications, and the link as #XL1.
    charge INTEGER NOT NULL,  -- The precursor's charge.
    mass DOUBLE NOT NULL,  -- Its calculated neutral monoisotopic mass.
    isotope_error INTEGER NOT NULL,  -- How many isotope peaks too high the precursor is stated.
    error_ppm DOUBLE NOT NULL  -- The precursor's mass less the calculated one, after recalibration and the isotope error.
);

-- Each spectrum that shows a cross-link, a loop or a dead end. Filter by rank, q_value and is_decoy.
CREATE VIEW crosslink_matches AS
SELECT spectrum_id, rank, kind, peptide_a, peptide_b, accession_a, position_a, accession_b, position_b, score, q_value,
    n_decoys > 0 AS is_decoy,  -- Whether one of its peptides is from a decoy.
    probability_a, probability_b, is_between, proforma, charge, mass, isotope_error, error_ppm, n_decoys, link_id
FROM all_crosslink_matches SEMI JOIN latest_by_spectrum USING (analysis_id, spectrum_id);

-- The peptides of each spectrum's best match, from every crosslinks.
CREATE TABLE all_crosslink_peptides (
    analysis_id INTEGER NOT NULL,
    spectrum_id BIGINT NOT NULL,
    part VARCHAR NOT NULL,  -- Which of the match's peptides: α is the longer, then β.
    protein_id INTEGER NOT NULL,  -- Its protein. A generated decoy has its target's.
    accession VARCHAR NOT NULL,  -- That protein's accession. A decoy's starts with DECOY_.
    first_residue INTEGER NOT NULL,  -- Its first residue in the protein, counted from 1.
    last_residue INTEGER NOT NULL,  -- Its last residue.
    sequence VARCHAR NOT NULL,  -- Its residues.
    proforma VARCHAR NOT NULL,  -- The peptide with its modifications, without the link.
    linked_at INTEGER[] NOT NULL,  -- Where the linker sits, counted in the peptide: 0 is its N-terminus, and its length plus 1 its C-terminus.
    log_odds DOUBLE NOT NULL,  -- The natural log of its odds beside an unknown in its place, from its mass and the peaks that the other peptide leaves.
    n_ions INTEGER NOT NULL,  -- The peaks that its ions explain.
    is_decoy BOOLEAN NOT NULL,  -- Whether it is from a decoy.
    also_in VARCHAR  -- The other proteins that hold this peptide; NULL if none does.
);

-- The peptides of each spectrum's best match, each with its own evidence.
CREATE VIEW crosslink_peptides AS
SELECT * EXCLUDE (analysis_id) FROM all_crosslink_peptides SEMI JOIN latest_by_spectrum USING (analysis_id, spectrum_id);

-- The residues at which each end of a linker may sit, from every crosslinks.
CREATE TABLE all_crosslink_sites (
    analysis_id INTEGER NOT NULL,
    spectrum_id BIGINT NOT NULL,
    link_end VARCHAR NOT NULL,  -- Which end of the linker, a or b.
    part VARCHAR NOT NULL,  -- The peptide that holds the residue: α or β.
    position INTEGER NOT NULL,  -- The residue's number in the protein.
    residue VARCHAR NOT NULL,  -- Its letter. At a protein's terminus, the linker may sit on the backbone.
    probability DOUBLE NOT NULL,  -- The chance that this end sits here, from this spectrum alone, if the peptides are right.
    is_best BOOLEAN NOT NULL  -- Whether it is the residue that the match names.
);

-- Each residue at which an end of the linker may sit in a spectrum's best match, down to a chance of 1%.
CREATE VIEW crosslink_sites AS
SELECT * EXCLUDE (analysis_id) FROM all_crosslink_sites SEMI JOIN latest_by_spectrum USING (analysis_id, spectrum_id);

-- The ions of each spectrum's best match, from every crosslinks.
CREATE TABLE all_crosslink_ions (
    analysis_id INTEGER NOT NULL,
    spectrum_id BIGINT NOT NULL,
    ion_id BIGINT NOT NULL,  -- The deisotoped peak, in ions.
    part VARCHAR NOT NULL,  -- The peptide that it is from: α or β.
    label VARCHAR NOT NULL,  -- y7+β^2 is a y7 ion that carries the peptide β, at charge 2. y7+alkene keeps that stub of a broken linker, and p is a whole peptide.
    ion_type VARCHAR NOT NULL,  -- a, b, c, y, z or whole.
    first_residue INTEGER NOT NULL,  -- The first residue that it holds of its own peptide, counted in the protein.
    last_residue INTEGER NOT NULL,  -- The last residue that it holds.
    loss VARCHAR,  -- What it has lost, such as -H2O, or a whole peptide's stub; NULL for nothing.
    charge INTEGER NOT NULL,  -- The ion's charge.
    mz DOUBLE NOT NULL,  -- The peak's m/z, as measured.
    error_ppm DOUBLE NOT NULL  -- The peak's m/z less the calculated one, after recalibration.
);

-- The peaks that each spectrum's best match explains, one ion for each.
CREATE VIEW crosslink_ions AS
SELECT * EXCLUDE (analysis_id) FROM all_crosslink_ions SEMI JOIN latest_by_spectrum USING (analysis_id, spectrum_id);

-- Cross-linked pairs of residues, with their decoys, from every crosslinks.
CREATE TABLE all_crosslinks (
    analysis_id INTEGER NOT NULL,
    link_id BIGINT NOT NULL,  -- The pair's key, unique in the database.
    accession_a VARCHAR NOT NULL,  -- One protein; the first by name.
    position_a INTEGER NOT NULL,  -- Its linked residue, counted from 1.
    probability_a DOUBLE NOT NULL,  -- The highest chance that one of its spectra gives this residue, beside the others of its peptide.
    accession_b VARCHAR NOT NULL,  -- The other protein, or the same.
    position_b INTEGER NOT NULL,  -- Its linked residue.
    probability_b DOUBLE NOT NULL,  -- The highest chance that one of its spectra gives that residue.
    n_spectra INTEGER NOT NULL,  -- Its spectra at 1% FDR.
    best_spectrum_id BIGINT NOT NULL,  -- The spectrum that shows it best.
    score DOUBLE NOT NULL,  -- That spectrum's score.
    q_value DOUBLE NOT NULL,  -- The FDR among pairs of residues, apart within and between proteins. It counts wrong peptides, not wrong sites.
    n_decoys INTEGER NOT NULL,  -- How many of its ends are in decoys.
    is_between BOOLEAN NOT NULL  -- Whether it joins two different proteins.
);

-- Each cross-linked pair of residues, over the runs that were searched together. Filter by q_value.
CREATE VIEW crosslinks AS
SELECT accession_a, position_a, accession_b, position_b, n_spectra, q_value, score, probability_a, probability_b,
    is_between, best_spectrum_id, link_id, analysis_id
FROM all_crosslinks SEMI JOIN latest_analyses USING (analysis_id) WHERE n_decoys = 0;

-- Cross-linked pairs of proteins, with their decoys, from every crosslinks.
CREATE TABLE all_crosslinked_proteins (
    analysis_id INTEGER NOT NULL,
    accession_a VARCHAR NOT NULL,  -- One protein; the first by name.
    accession_b VARCHAR NOT NULL,  -- The other protein, or the same for links within it.
    n_links INTEGER NOT NULL,  -- Their pairs of residues at 1% FDR.
    n_spectra INTEGER NOT NULL,  -- Their spectra at 1% FDR.
    score DOUBLE NOT NULL,  -- The score of their best spectrum.
    q_value DOUBLE NOT NULL,  -- The FDR among pairs of proteins, apart within and between proteins.
    n_decoys INTEGER NOT NULL,  -- How many of the two are decoys.
    is_between BOOLEAN NOT NULL  -- Whether the two proteins differ.
);

-- Each cross-linked pair of proteins, over the runs that were searched together. Filter by q_value.
CREATE VIEW crosslinked_proteins AS
SELECT accession_a, accession_b, n_links, n_spectra, q_value, score, is_between, analysis_id
FROM all_crosslinked_proteins SEMI JOIN latest_analyses USING (analysis_id) WHERE n_decoys = 0;

-- How many cross-links each crosslinks accepted at 1% FDR, at each level.
CREATE VIEW crosslink_counts AS
WITH accepted AS (
    SELECT analysis_id, 1 AS place, is_between, q_value, n_decoys FROM all_crosslink_matches WHERE kind = 'cross'
    UNION ALL SELECT analysis_id, 2, is_between, q_value, n_decoys FROM all_crosslinks
    UNION ALL SELECT analysis_id, 3, is_between, q_value, n_decoys FROM all_crosslinked_proteins
),
searches AS (
    SELECT analysis_id FROM analyses WHERE kind = 'crosslinks' UNION SELECT analysis_id FROM accepted
)
SELECT analysis_id,
    place::INTEGER AS place,  -- The level's place in the order spectra, pairs of residues, pairs of proteins.
    ['spectra', 'pairs of residues', 'pairs of proteins'][place] AS level,  -- What is counted.
    count(*) FILTER (NOT is_between)::INTEGER AS n_within,  -- Those within one protein.
    count(*) FILTER (is_between)::INTEGER AS n_between  -- Those between two proteins.
FROM searches CROSS JOIN range(1, 4) AS levels(place)
LEFT JOIN (FROM accepted WHERE q_value <= 0.01 AND n_decoys = 0) USING (analysis_id, place)
GROUP BY analysis_id, place;

-- The cross-linked pairs of residues at 1% FDR, for people to read.
CREATE VIEW crosslink_table AS
SELECT accession_a, position_a, accession_b, position_b, link.is_between, n_spectra, link.q_value, link.score,
    link.probability_a, link.probability_b,
    best.proforma,  -- The peptides of its best spectrum.
    runs.name AS run,  -- The run of its best spectrum.
    scan  -- That spectrum's scan.
FROM crosslinks AS link
JOIN (SELECT analysis_id, spectrum_id, proforma FROM all_crosslink_matches WHERE rank = 1) AS best
    ON best.analysis_id = link.analysis_id AND best.spectrum_id = best_spectrum_id
JOIN spectra USING (spectrum_id) JOIN runs USING (run_id)
WHERE link.q_value <= 0.01 ORDER BY accession_a, accession_b, position_a, position_b;

-- The cross-linked pairs of proteins at 1% FDR, for people to read.
CREATE VIEW crosslinked_protein_table AS
SELECT accession_a, accession_b, is_between, n_links, n_spectra, q_value, score
FROM crosslinked_proteins WHERE q_value <= 0.01 ORDER BY NOT is_between, n_links DESC, accession_a, accession_b;

-- The spectra of cross-links, loops and dead ends at 1% FDR, for people to read.
CREATE VIEW crosslink_match_table AS
SELECT runs.name AS run,  -- The run's name.
    scan, rt_seconds, kind, proforma, accession_a, position_a, probability_a, accession_b, position_b, probability_b,
    is_between, crosslink_matches.charge, error_ppm, isotope_error, score, q_value, spectrum_id
FROM crosslink_matches JOIN spectra USING (spectrum_id) JOIN runs USING (run_id)
WHERE q_value <= 0.01 AND NOT is_decoy ORDER BY spectrum_id;

-- The disulfide bonds, supported or not, for people to read.
CREATE VIEW disulfide_table AS
SELECT chain_a, position_a, chain_b, position_b,
    CASE WHEN is_supported THEN 'supported' WHEN is_scrambled THEN 'scrambled' ELSE 'undecided' END
        AS verdict,  -- supported; scrambled, if one of its cysteines has other partners too; or undecided.
    p_value, log_odds, evidence, n_digest_spectra, n_ions
FROM disulfide_bonds ORDER BY NOT is_supported, log_odds DESC, bond_id;

-- The spectra of digests that show cysteines, at 1% FDR or of a supported bond, for people to read.
CREATE VIEW digest_match_table AS
SELECT runs.name AS run,  -- The run's name.
    scan, rt_seconds, proforma,
    place,  -- Where its peptides lie in the chains.
    n_bonds, enzyme, digest_matches.charge, error_ppm, log_odds, q_value, spectrum_id
FROM digest_matches JOIN spectra USING (spectrum_id) JOIN runs USING (run_id)
JOIN (
    SELECT spectrum_id, string_agg(format('{} {}-{}', chain, first_residue, last_residue), ' + ' ORDER BY part) AS place
    FROM digest_peptides GROUP BY spectrum_id
) USING (spectrum_id)
WHERE q_value <= 0.01
    OR spectrum_id IN (SELECT spectrum_id FROM disulfide_spectra JOIN disulfide_bonds USING (bond_id) WHERE is_supported)
ORDER BY spectrum_id;
