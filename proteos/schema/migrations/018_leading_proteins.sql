-- Each protein's names, and whether it is a usual contaminant.
CREATE OR REPLACE VIEW protein_names AS
WITH entries AS (
    SELECT protein_id, accession, description AS header,
        regexp_matches(accession, '(?i)(^|\|)(CON__|(cont|contam|contaminant)[_|:-]|crap\d*[_|:-])')
            OR regexp_matches(accession, '^sp\|[A-Z0-9]+_[A-Z0-9]+\|$') -- cRAP's entries have a name and no accession
            OR regexp_matches(path, '(?i)[/\\](crap|(\w*_)?(common|universal)[ _-]\w*contaminants?|contaminants?)[\d_-]*\.[^/\\]*$')
            AS is_from_a_list,
        regexp_matches(accession, '^(tr[|:]|(ref\|)?XP_\d)') AS is_unreviewed,
        regexp_matches(description, '\(Fragments?\)|, partial\b') AS is_fragment,
        regexp_matches(accession, '(^|[|_:])[A-Z]\d[A-Z\d]{3}\d([A-Z][A-Z\d]{2}\d)?-([2-9]|\d\d+)(\||$)')
            OR starts_with(description, 'Isoform ') AS is_isoform
    FROM proteins JOIN files USING (file_id)
)
SELECT protein_id, accession,
    coalesce(
        nullif(regexp_extract(header, '(?:^| )GN=(\S.*?)(?:;? +(?:\w+=|[\[|])|$)', 1), ''), -- UniProt
        nullif(regexp_extract(header, '\\GName=(\S.*?)(?: +\\|$)', 1), ''), -- PEFF
        nullif(regexp_extract(header, '\[(?:gene|GN)=(.+?)\](?: |\[|$)', 1), ''), -- NCBI
        nullif(regexp_extract(header, '(?:^| )gene_symbol:(\S+)', 1), ''), -- Ensembl
        nullif(regexp_extract(header, '(?:^| )gene=([^ ;]+)', 1), ''), -- attributes, as in GFF
        nullif(regexp_extract(accession, '^ENS[A-Z]*[PT]\d[^|]*\|ENS.*\|([^|]+)\|\d+\|?$', 1), '') -- GENCODE
    ) AS gene,  -- The gene, as a header of UniProt, PEFF, NCBI, Ensembl or GENCODE names it.
    coalesce(
        nullif(regexp_extract(header, '\\PName=(\S.*?)(?: +\\|$)', 1), ''), regexp_replace(header, ' (OS|OX|GN|PE)=.*', '')
    ) AS description,  -- The header without its accession and the fields of UniProt or PEFF.
    is_from_a_list OR regexp_matches(
        accession,
        '(^|\|)(TRYP_PIG|TRY1_BOVIN|LYSC_(LYSEN|PSEAE)|(ALBU|CAS[ABK]\d?)_BOVIN|(K1C(9|10|14|16)|K2C(1|5|6A)|K22E)_HUMAN)(\||$)'
    ) AS is_contaminant,  -- Whether its accession or its FASTA's name says so, or it is a protease, BSA, a casein or a skin keratin.
    8 * is_from_a_list::INT + 4 * is_unreviewed::INT + 2 * is_fragment::INT + is_isoform::INT
        AS precedence  -- Of entries with the same evidence, the lowest leads. It adds 8 for a contaminant list's entry, 4 for an unreviewed one, 2 for a fragment and 1 for an isoform.
FROM entries;

ALTER TABLE all_protein_members
    ADD COLUMN is_twin BOOLEAN  -- Whether it holds all of the leader's peptides, and does not lead. NULL where an earlier version of Proteos did not say.
;

-- The homologs in each of protein_groups, its leader among them.
CREATE OR REPLACE VIEW protein_members AS
SELECT group_id, protein_id, accession, is_leader, n_peptides, n_unique_peptides, coverage, description, is_twin
FROM all_protein_members JOIN proteins USING (protein_id)
WHERE analysis_id = (SELECT max(analysis_id) FROM analyses WHERE kind = 'proteins');

COMMENT ON COLUMN all_protein_groups.p_value IS
    'The chance that a random protein of the same length has as good evidence as the best supported member.';
COMMENT ON COLUMN protein_groups.p_value IS
    'The chance that a random protein of the same length has as good evidence as the best supported member.';

-- The protein groups whose leader's peptides could all come from another entry.
CREATE VIEW protein_twins AS
SELECT group_id,
    string_agg(m.accession, ';' ORDER BY precedence, protein_id) AS twin_accessions,  -- The members that hold all of the leader's peptides, separated by semicolons.
    bool_or(is_contaminant) AS has_contaminant_twin  -- Whether a usual contaminant holds all of the leader's peptides.
FROM protein_members m JOIN protein_names USING (protein_id) WHERE is_twin GROUP BY group_id;

-- The protein that stands for each target peptide: of those that hold it, the best member of the best group.
CREATE OR REPLACE VIEW leading_proteins AS
WITH holders AS (
    SELECT peptide, protein_id, min(first_residue) AS first_residue FROM peptide_proteins WHERE NOT is_decoy GROUP BY peptide, protein_id
), ordered AS (
    SELECT peptide, protein_id, first_residue, group_id, n.accession, gene, is_contaminant,
        row_number() OVER (PARTITION BY peptide ORDER BY g.rank NULLS LAST, is_leader DESC, m.n_peptides DESC, precedence, protein_id) AS place
    FROM holders JOIN protein_names n USING (protein_id) LEFT JOIN protein_members m USING (protein_id)
    LEFT JOIN (SELECT group_id, rank FROM protein_groups) g USING (group_id)
)
SELECT o.peptide,  -- The plain stretch of the protein database.
    accession, gene, first_residue,
    others.is_contaminant,  -- Whether any protein that holds the peptide is a usual contaminant.
    other_accessions,  -- The other proteins that hold the peptide, separated by semicolons.
    protein_id, group_id
FROM ordered o JOIN (
    SELECT peptide, bool_or(is_contaminant) AS is_contaminant,
        string_agg(accession, ';' ORDER BY place) FILTER (place > 1) AS other_accessions
    FROM ordered GROUP BY peptide
) others USING (peptide)
WHERE place = 1;

-- The protein groups at 1% FDR.
CREATE OR REPLACE VIEW protein_table AS
WITH best AS (
    SELECT protein_id, run, scan, spectrum_id
    FROM match_table JOIN (SELECT DISTINCT peptide, protein_id FROM peptide_proteins WHERE NOT is_decoy) USING (peptide)
    QUALIFY row_number() OVER (PARTITION BY protein_id ORDER BY score DESC, spectrum_id) = 1
), others AS (
    SELECT group_id, string_agg(accession, ';' ORDER BY n_peptides DESC, protein_id) AS other_accessions
    FROM protein_members WHERE NOT is_leader GROUP BY group_id
), amounts AS (
    SELECT group_id, map_from_entries(list((sample, intensity) ORDER BY sample_number)) AS quantities
    FROM protein_quantities JOIN (SELECT DISTINCT sample, sample_number FROM assays) USING (sample) GROUP BY group_id
)
SELECT g.accession,  -- The accession of the leading protein.
    gene,
    n.description,  -- The header without its accession and the fields of UniProt or PEFF.
    is_contaminant,  -- Whether the leading protein is a usual contaminant.
    other_accessions,  -- The group's other members, separated by semicolons.
    twin_accessions,
    coalesce(has_contaminant_twin, false) AS has_contaminant_twin,  -- Whether a usual contaminant holds all of the leader's peptides.
    n_peptides,  -- The leader's distinct peptides at 1% FDR.
    n_unique_peptides,  -- Those of them that no protein outside the group holds.
    n_spectra,  -- The spectra that they identify.
    coverage,  -- The share of the leader's residues that its peptides cover, from 0 to 1.
    q_value,  -- The least FDR among groups at which it is accepted.
    run,  -- The run of its best spectrum.
    scan,  -- The scan number of its best spectrum.
    spectrum_id, group_id,
    quantities  -- By sample, as in protein_quantities.
FROM protein_groups g JOIN protein_names n USING (protein_id) LEFT JOIN best USING (protein_id)
LEFT JOIN others USING (group_id) LEFT JOIN protein_twins USING (group_id) LEFT JOIN amounts USING (group_id)
WHERE q_value <= 0.01 ORDER BY rank;

-- The proteins that hold each proteoform's stretch, from every proteoforms. I is read as L.
CREATE TABLE all_proteoform_places (
    analysis_id INTEGER NOT NULL,
    proteoform_id BIGINT NOT NULL,
    protein_id INTEGER NOT NULL,
    first_residue INTEGER NOT NULL,  -- Where the stretch starts in this protein, counted from 1.
    last_residue INTEGER NOT NULL  -- Where it ends.
);

-- Every place of each target proteoform's stretch in the proteins that were searched. I is read as L.
CREATE VIEW proteoform_places AS
SELECT proteoform_id, protein_id, accession, first_residue, last_residue
FROM all_proteoform_places JOIN proteins USING (protein_id) SEMI JOIN proteoforms USING (proteoform_id);

-- The target proteoforms at 1% FDR, from top-down searches.
CREATE OR REPLACE VIEW proteoform_table AS
WITH others AS (
    SELECT proteoform_id, string_agg(n.accession, ';' ORDER BY precedence, protein_id) AS other_accessions
    FROM (SELECT DISTINCT proteoform_id, protein_id FROM proteoform_places) JOIN protein_names n USING (protein_id)
    JOIN proteoforms f USING (proteoform_id) WHERE n.accession <> f.accession GROUP BY proteoform_id
)
SELECT accession, gene, description, is_contaminant,
    other_accessions,  -- The other proteins that hold its stretch, separated by semicolons.
    first_residue, last_residue, changes, proforma, mass, mass_shift,
    precursor_fit, n_spectra, score, q_value,
    runs.name AS run,  -- The run of its best spectrum.
    scan,  -- The scan number of its best spectrum.
    rt_seconds, spectrum_id, proteoform_id
FROM proteoforms JOIN spectra ON spectrum_id = best_spectrum_id JOIN runs USING (run_id) LEFT JOIN others USING (proteoform_id)
LEFT JOIN (FROM protein_names QUALIFY row_number() OVER (PARTITION BY accession ORDER BY precedence, protein_id) = 1) USING (accession)
WHERE NOT is_decoy AND q_value <= 0.01 ORDER BY accession, first_residue, last_residue, mass, proteoform_id;

-- Format 6 held the FDR of peptides within each run only. Its peptides keep their least q-value of any run.
INSERT INTO all_study_peptides BY NAME
SELECT study.analysis_id, peptide, is_decoy, min(peptide_q_value) AS q_value, max(score) AS score,
    count(DISTINCT m.analysis_id) FILTER (m.q_value <= 0.01) AS n_runs, count(*) FILTER (m.q_value <= 0.01) AS n_spectra
FROM (FROM analyses ANTI JOIN all_study_peptides USING (analysis_id) WHERE kind = 'proteins') study
JOIN all_psms m ON list_contains(study.made_from, m.analysis_id)
WHERE rank = 1 AND peptide_q_value IS NOT NULL GROUP BY study.analysis_id, peptide, is_decoy;

-- Each form of each target peptide, with heavy labels counted as light, at 1% FDR over the peptides of all runs.
CREATE OR REPLACE VIEW peptide_table AS
WITH accepted AS (
    SELECT peptide, q_value FROM study_peptides WHERE q_value <= 0.01
), forms AS (
    SELECT *, count(*) OVER form AS n_spectra, count(DISTINCT run_id) OVER form AS n_runs
    FROM (
        SELECT * EXCLUDE (q_value, quantities, proforma), coalesce(lightest, proforma) AS proforma FROM match_table
        LEFT JOIN (SELECT proforma, lightest FROM all_heavy_forms SEMI JOIN latest_quantification USING (analysis_id)) USING (proforma)
    ) WINDOW form AS (PARTITION BY peptide, proforma)
    QUALIFY row_number() OVER (PARTITION BY peptide, proforma ORDER BY lightest IS NOT NULL, is_coisolated, score DESC, spectrum_id) = 1
), loads AS (
    SELECT peptide, proforma, q.sample, sample_number, sum(normalised_intensity) AS intensity
    FROM peptide_quantities q JOIN assays a ON a.run_id = q.run_id AND a.channel IS NOT DISTINCT FROM q.channel
    GROUP BY peptide, proforma, q.sample, sample_number, q.channel, plex, replicate
), amounts AS (
    SELECT peptide, proforma, map_from_entries(list((sample, intensity) ORDER BY sample_number)) AS quantities
    FROM (SELECT peptide, proforma, sample, sample_number, exp(avg(ln(intensity)))::FLOAT::DOUBLE AS intensity FROM loads GROUP BY ALL)
    GROUP BY peptide, proforma
)
SELECT peptide, proforma, modifications, accession, gene, is_contaminant, first_residue, other_accessions,
    n_spectra,  -- The spectra that identify this form at 1% FDR.
    n_runs,  -- The runs that they are in.
    q_value,  -- The least FDR among distinct peptides at which it is accepted.
    score,  -- The score of its best spectrum.
    run,  -- The run of its best spectrum.
    scan,  -- The scan number of its best spectrum.
    rt_seconds,  -- The retention time of its best spectrum, in seconds.
    spectrum_id,
    quantities  -- By sample: the normalised sum over charges and fractions. Plexes are not put on one scale.
FROM forms JOIN accepted USING (peptide) LEFT JOIN amounts USING (peptide, proforma)
ORDER BY accession, first_residue, peptide, proforma;
