-- The peptides that were read from each spectrum without a database, from every denovo.
CREATE TABLE all_denovo_peptides (
    analysis_id INTEGER NOT NULL,
    spectrum_id BIGINT NOT NULL,
    rank INTEGER NOT NULL,  -- The read's place among its spectrum's, from 1.
    peptide VARCHAR NOT NULL,  -- The residues alone, in their likeliest order. L stands for I too, and X for a mass that was not read.
    proforma VARCHAR NOT NULL,  -- The read in ProForma. (?AS) is residues in unknown order, and X[+367.0537] a mass that was not read.
    probability DOUBLE NOT NULL,  -- The chance that all of it is right, with I read as L; 0 if it holds an X.
    charge INTEGER NOT NULL,  -- The charge at which the precursor was read.
    calculated_mass DOUBLE NOT NULL,  -- The read's neutral monoisotopic mass.
    stretch VARCHAR,  -- Its longest run of residues whose probabilities multiply to 0.8 or more.
    stretch_probability DOUBLE,  -- That product. It understates the chance that the stretch is right, since mistakes come together.
    ordered_proforma VARCHAR NOT NULL,  -- As proforma, with every residue in its likeliest place.
    share DOUBLE NOT NULL,  -- Its share of the odds of all the peptides that were weighed for the spectrum.
    masses DOUBLE[] NOT NULL,  -- Each residue's mass.
    probabilities DOUBLE[] NOT NULL  -- Each residue's chance of being right.
);

-- Reads: the best few whole peptides of each spectrum, found without a database.
CREATE VIEW denovo_peptides AS
SELECT * EXCLUDE (analysis_id, masses, probabilities)
FROM all_denovo_peptides SEMI JOIN latest_by_spectrum USING (analysis_id, spectrum_id);

-- The residues of each read in denovo_peptides.
CREATE VIEW denovo_residues AS
SELECT spectrum_id, rank,
    position::INTEGER AS position,  -- The residue's place in the read, from 1.
    peptide[position] AS residue,  -- Its letter. L stands for I too, and X for a mass that was not read.
    mass,  -- Its mass with its modification, and that of a terminus beside it.
    residue_probability AS probability  -- The chance that the peptide has a residue of this mass at this distance from one of its ends.
FROM (
    SELECT spectrum_id, rank, peptide, generate_subscripts(masses, 1) AS position, unnest(masses) AS mass,
        unnest(probabilities) AS residue_probability
    FROM all_denovo_peptides SEMI JOIN latest_by_spectrum USING (analysis_id, spectrum_id)
);

-- What denovo found in each run that it read, counted over the spectra's best reads.
CREATE VIEW denovo_runs AS
SELECT run_id,
    count(peptide) AS n_read,  -- The spectra that have a read.
    coalesce(sum(probability), 0) AS n_expected,  -- How many reads are expected to be wholly right: the sum of their probabilities.
    count(*) FILTER (probability >= 0.9) AS n_confident,  -- The reads with a probability of 0.9 or more.
    count(*) FILTER (length(stretch) >= 7) AS n_stretches  -- The reads with a confident stretch of 7 residues or more.
FROM (FROM latest_analyses WHERE kind = 'denovo') LEFT JOIN spectra USING (run_id)
LEFT JOIN (FROM denovo_peptides WHERE rank = 1) USING (spectrum_id)
GROUP BY run_id;

-- Confident stretches of 7 residues or more, read from spectra that the search left unidentified, and found in no protein that it searched. They point to a contaminant or a wrong database.
CREATE VIEW unexplained_reads AS
WITH searches AS (
    SELECT run_id, (parameters -> 'protein_files')::INTEGER[] AS file_ids
    FROM latest_analyses JOIN analyses USING (analysis_id, kind) WHERE kind = 'search'
),
stretches AS (
    SELECT run_id, file_ids, stretch, count(*) AS n_spectra, max(stretch_probability) AS stretch_probability,
        first(spectrum_id ORDER BY stretch_probability DESC, spectrum_id) AS spectrum_id,
        first(proforma ORDER BY stretch_probability DESC, spectrum_id) AS proforma
    FROM (SELECT spectrum_id, stretch, stretch_probability, proforma FROM denovo_peptides WHERE rank = 1 AND length(stretch) >= 7)
    JOIN spectra USING (spectrum_id) JOIN searches USING (run_id)
    ANTI JOIN (SELECT spectrum_id FROM peptide_matches WHERE rank = 1 AND q_value <= 0.01 AND NOT is_decoy) USING (spectrum_id)
    GROUP BY run_id, file_ids, stretch
),
pieces AS (
    SELECT file_id, substr(letters, unnest(range(1, length(letters), 32)), 96) AS piece
    FROM (SELECT file_id, replace(sequence, 'I', 'L') AS letters FROM proteins WHERE NOT is_decoy AND EXISTS (FROM stretches))
),
explained AS (
    SELECT DISTINCT file_id, stretch
    FROM (SELECT file_id, piece, substr(piece, start, 7) AS word FROM pieces, range(1, 33) AS starts(start))
    JOIN (SELECT DISTINCT stretch, left(stretch, 7) AS word FROM stretches) USING (word)
    WHERE contains(piece, stretch)
)
SELECT run_id, stretch, stretch_probability,
    n_spectra,  -- The unidentified spectra whose best read has this stretch.
    spectrum_id,  -- The one that is surest of it.
    proforma
FROM stretches s
WHERE NOT EXISTS (FROM explained e WHERE e.stretch = s.stretch AND list_contains(s.file_ids, e.file_id));

-- The templates that reads fit, from every assemble.
CREATE TABLE all_assembled_proteins (
    analysis_id INTEGER NOT NULL,
    rank INTEGER NOT NULL,  -- The template's place among all, shuffled ones too, from 1.
    protein_id INTEGER NOT NULL,  -- The FASTA entry that is the template, or that was shuffled.
    is_decoy BOOLEAN NOT NULL,  -- Whether the template is a shuffled one.
    score DOUBLE NOT NULL,  -- The summed log odds of its distinct reads, each less what chance gives the best of all reads.
    q_value DOUBLE NOT NULL,  -- The least FDR among templates at which it is accepted. Those up to 0.01 are assembled.
    length INTEGER  -- The positions of the assembled protein, called or not. An open stretch counts as one. NULL if it was not assembled.
);

-- The residues that were called, from every assemble.
CREATE TABLE all_assembled_residues (
    analysis_id INTEGER NOT NULL,
    rank INTEGER NOT NULL,  -- The template's rank in assembled_proteins.
    position INTEGER NOT NULL,  -- The residue's place in the assembled protein, from 1. Places that no spectrum shows are counted, and have no row.
    residue VARCHAR NOT NULL,  -- The sample's own residue. L stands for I too.
    probability DOUBLE NOT NULL,  -- The chance that the sample has this residue here.
    template_position INTEGER,  -- Its place in the template, from 1; NULL for an insertion, and where there is no template.
    n_spectra INTEGER NOT NULL  -- The spectra that speak for it.
);

-- Where each spectrum's read lies, from every assemble.
CREATE TABLE all_assembled_reads (
    analysis_id INTEGER NOT NULL,
    rank INTEGER NOT NULL,  -- The template's rank in assembled_proteins.
    spectrum_id BIGINT NOT NULL,
    read_rank INTEGER NOT NULL,  -- The rank in denovo_peptides of the spectrum's read that fits best.
    probability DOUBLE NOT NULL,  -- The chance that the spectrum lies on this protein. Related templates share their spectra.
    positions INTEGER[] NOT NULL  -- The place in the assembled protein of each residue of the read; 0 if it has none.
);

-- The assemble that the views show. It has no row if a run has been read again since.
CREATE VIEW latest_assembly AS
SELECT analysis_id FROM (FROM analyses WHERE kind = 'assemble' ORDER BY analysis_id DESC LIMIT 1)
WHERE list_has_all((SELECT list(analysis_id) FROM latest_analyses WHERE kind = 'denovo'), made_from);

-- The sample's own residues on each template. It holds only what spectra show, with a probability of 0.5 or more.
CREATE VIEW assembled_residues AS
SELECT accession, position, residue, probability, template_position, n_spectra,
    sequence[template_position] AS template_residue,  -- The template's residue there.
    rank
FROM all_assembled_residues SEMI JOIN latest_assembly USING (analysis_id)
JOIN (SELECT analysis_id, rank, protein_id FROM all_assembled_proteins) USING (analysis_id, rank) JOIN proteins USING (protein_id);

-- The reads that lie on each assembled protein.
CREATE VIEW assembled_reads AS
SELECT accession, spectrum_id, read_rank, probability, positions, rank
FROM all_assembled_reads SEMI JOIN latest_assembly USING (analysis_id)
JOIN (SELECT analysis_id, rank, protein_id FROM all_assembled_proteins) USING (analysis_id, rank) JOIN proteins USING (protein_id);

-- The templates that reads fit, the best first, with the sample's sequence of each that passes 1% FDR. Counts are of residues with a probability of 0.9 or more.
CREATE VIEW assembled_proteins AS
WITH shown AS (FROM all_assembled_proteins SEMI JOIN latest_assembly USING (analysis_id)),
called AS (
    SELECT rank,
        string_agg(CASE WHEN probability >= 0.9 THEN residue ELSE coalesce(lower(residue), 'X') END, '' ORDER BY position) AS own,
        count(*) FILTER (probability >= 0.9) AS n_called,
        count(*) FILTER (probability >= 0.9 AND residue <> replace(template_residue, 'I', 'L')) AS n_substituted,
        count(*) FILTER (probability >= 0.9 AND template_position IS NULL) AS n_inserted
    FROM (SELECT rank, unnest(range(1, length + 1)) AS position FROM shown) LEFT JOIN assembled_residues USING (rank, position)
    GROUP BY rank
)
SELECT rank,
    CASE WHEN shown.is_decoy THEN 'DECOY_' ELSE '' END || accession AS accession,  -- The template's FASTA entry. A shuffled one has DECOY_ before it.
    description, score, q_value, shown.is_decoy,
    own AS sequence,  -- The sample's sequence: upper case from a probability of 0.9, lower case from 0.5, and X where spectra say nothing.
    n_called,  -- The residues that are called.
    n_called / length AS coverage,  -- Their share of the assembled protein.
    n_substituted,  -- Those that differ from the template.
    n_inserted,  -- Those that the template lacks.
    n_spectra,  -- The spectra whose reads lie on it.
    protein_id
FROM shown JOIN proteins USING (protein_id) LEFT JOIN called USING (rank)
LEFT JOIN (SELECT rank, count(*) AS n_spectra FROM assembled_reads GROUP BY rank) USING (rank);

ALTER TABLE all_tags
    ADD COLUMN is_y BOOLEAN  -- Whether its peaks are more likely y ions than b ions; NULL from the classic criteria.
;

-- Sequence tags: short runs of residues, read straight from each spectrum.
CREATE OR REPLACE VIEW tags AS
SELECT spectrum_id, rank, sequence, low_mz, high_mz, score, remaining_mass,
    printf('[%.2f]%s[%s]', low_mz, sequence, coalesce(printf('%.2f', round(remaining_mass, 2) + 0), '?'))
        AS notation,  -- The tag between low_mz and remaining_mass, as in [611.30]LGADE[242.05].
    CASE is_y WHEN true THEN 'y' WHEN false THEN 'b' END AS series,  -- The ions that its peaks more likely are. NULL from the classic criteria, which cannot tell.
    CASE is_y WHEN true THEN reverse(sequence) WHEN false THEN sequence END AS n_to_c  -- The residues as they stand in the peptide. Along y ions, sequence has them backwards.
FROM all_tags SEMI JOIN latest_by_spectrum USING (analysis_id, spectrum_id);
