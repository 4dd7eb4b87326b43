-- The protein groups that hold each identified peptide. A group that fails the FDR takes none from one that passes.
CREATE VIEW peptide_groups AS
WITH holders AS (
    SELECT DISTINCT peptide, group_id, g.n_peptides, g.rank
    FROM peptide_proteins JOIN protein_members USING (protein_id) JOIN protein_groups g USING (group_id) WHERE NOT is_decoy
    QUALIFY q_value <= 0.01 OR min(q_value) OVER (PARTITION BY peptide) > 0.01
)
SELECT peptide, group_id,
    count(*) OVER (PARTITION BY peptide) = 1 AS is_unique,  -- Whether no other group holds it.
    row_number() OVER (PARTITION BY peptide ORDER BY n_peptides DESC, rank) = 1 AS is_razor  -- Whether this is its group with the most peptides, or its only one.
FROM holders;

-- The matches at 1% FDR of each protein group in each sample. The channels of a labelled run share its spectra.
CREATE VIEW spectral_counts AS
WITH counts AS (
    SELECT run_id, peptide, count(*) AS n FROM peptide_matches JOIN spectra USING (spectrum_id)
    WHERE rank = 1 AND NOT is_decoy AND q_value <= 0.01 GROUP BY run_id, peptide
)
SELECT group_id, accession, sample,
    sum(n)::BIGINT AS n_spectra,  -- The matches of all of its peptides.
    coalesce(sum(n) FILTER (is_razor), 0)::BIGINT AS n_razor_spectra,  -- Those of its unique and razor peptides. Each match counts for one group.
    coalesce(sum(n) FILTER (is_unique), 0)::BIGINT AS n_unique_spectra,  -- Those of the peptides that no other group holds.
    q_value  -- The q-value of the group's identification.
FROM counts JOIN peptide_groups USING (peptide) JOIN (SELECT DISTINCT run_id, sample FROM samples) USING (run_id)
JOIN (SELECT group_id, accession, q_value FROM protein_groups) USING (group_id)
GROUP BY group_id, accession, sample, q_value;

ALTER TABLE all_protein_quantities
    ADD COLUMN ibaq DOUBLE  -- The normalised sum of its unique and razor precursors, over the peptides that it could show. Compare it between proteins.
;

-- The amount of each protein group in each sample. What was not measured has no row.
CREATE OR REPLACE VIEW protein_quantities AS
SELECT group_id, accession, sample, intensity, q.n_peptides,
    q_value,  -- The q-value of the group's identification.
    ibaq
FROM all_protein_quantities q SEMI JOIN latest_quantification USING (analysis_id)
JOIN samples s ON s.run_id = q.run_id AND s.channel IS NOT DISTINCT FROM q.channel
JOIN protein_groups USING (group_id);

-- How the reporter ions of each spectrum counted, in every quantification.
CREATE TABLE all_reporter_spectra (
    analysis_id INTEGER NOT NULL,
    spectrum_id BIGINT NOT NULL,
    plex INTEGER NOT NULL,  -- As in assays. The spectra of a 35-plex have a row for each half.
    matched_notches DOUBLE,  -- In SPS-MS3, the share of the selected ions that are the peptide's. The reporters are multiplied by it, or at least by 0.1.
    interference DOUBLE,  -- The estimated share of its reporter signal that is not its peptide's. NULL if none was estimated.
    subtracted DOUBLE NOT NULL  -- The share that was subtracted. It is less where the ratios do not stand out from the noise.
);

-- The spectra whose reporter ions count, with their weights and corrections.
CREATE VIEW reporter_spectra AS
SELECT * EXCLUDE (analysis_id) FROM all_reporter_spectra SEMI JOIN latest_quantification USING (analysis_id);

-- What puts each form of a peptide on one scale, in every quantification of several plexes.
CREATE TABLE all_form_scales (
    analysis_id INTEGER NOT NULL,
    peptide VARCHAR NOT NULL,  -- The plain stretch of the protein database.
    proforma VARCHAR NOT NULL,  -- The peptide with its modifications.
    plex INTEGER NOT NULL,  -- As in assays.
    scale DOUBLE  -- What its amounts in this plex are multiplied by. NULL if nothing that joins the plexes has it.
);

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
    SELECT peptide, proforma, q.sample, sample_number, sum(normalised_intensity * CASE WHEN scales.plex IS NULL THEN 1 ELSE scale END) AS intensity
    FROM peptide_quantities q JOIN assays a ON a.run_id = q.run_id AND a.channel IS NOT DISTINCT FROM q.channel
    LEFT JOIN (FROM all_form_scales SEMI JOIN latest_quantification USING (analysis_id)) scales USING (peptide, proforma, plex)
    WHERE scales.plex IS NULL OR scale IS NOT NULL
    GROUP BY peptide, proforma, q.sample, sample_number, q.channel, a.plex, replicate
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
    quantities,  -- By sample: the normalised sum over charges and fractions, with plexes joined as for proteins.
    match_id  -- Its best match.
FROM forms JOIN accepted USING (peptide) LEFT JOIN amounts USING (peptide, proforma)
ORDER BY accession, first_residue, peptide, proforma;
