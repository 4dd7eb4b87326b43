-- What the tables of samples said. A later table replaces the rows of the runs that it names.
CREATE TABLE stated_samples (
    run_id INTEGER NOT NULL,
    channel VARCHAR,  -- The label's channel, such as 127N, 114 or heavy. NULL stands for the whole run.
    sample VARCHAR NOT NULL,  -- The sample's name.
    condition VARCHAR,  -- The condition that the sample belongs to.
    fraction VARCHAR,  -- Which fraction of the sample the run holds.
    batch VARCHAR,  -- A batch, pair or subject. Conditions are compared within it.
    stated_at VARCHAR NOT NULL  -- The table and its line.
);

-- The channels of each labelled run.
CREATE TABLE run_channels (
    run_id INTEGER NOT NULL,
    channel VARCHAR NOT NULL,  -- The label's channel, such as 127N, 114 or heavy.
    is_empty BOOLEAN NOT NULL  -- Whether it holds no more than noise and the isotopes of its neighbours.
);

-- What each run, or each channel of a run, holds. Without a table of samples, each is a sample of its own.
CREATE VIEW samples AS
SELECT sample, condition, run_id, channel, fraction, batch FROM stated_samples WHERE channel IS NOT NULL
UNION ALL
SELECT concat_ws('_', coalesce(sample, name), run_channels.channel), condition, run_id, run_channels.channel, fraction, batch
FROM (
    SELECT run_id, CASE WHEN count(*) OVER (PARTITION BY name) > 1 THEN name || '-' || run_id ELSE name END AS name FROM runs
) ANTI JOIN (FROM stated_samples WHERE channel IS NOT NULL) USING (run_id)
LEFT JOIN stated_samples USING (run_id) LEFT JOIN run_channels USING (run_id)
ORDER BY run_id, channel;

-- Reporter ions from every analysis.
CREATE TABLE all_reporter_intensities (
    analysis_id INTEGER NOT NULL,
    spectrum_id BIGINT NOT NULL,
    channel VARCHAR NOT NULL,  -- The reporter's channel, such as 126, 127N or 114.
    intensity DOUBLE NOT NULL,  -- The reporter's peak as it was measured, in the MS2 scan or in its MS3 scan.
    corrected_intensity DOUBLE  -- The same, corrected by a table of impurities if one was given. NULL if nothing is left.
);

-- The reporter ions of every spectrum of a labelled run. A channel without a peak has no row.
CREATE VIEW reporter_intensities AS
SELECT * EXCLUDE (analysis_id) FROM all_reporter_intensities SEMI JOIN latest_by_spectrum USING (analysis_id, spectrum_id);

-- The analysis that the views of quantities show. It has no row if the proteins were grouped anew since.
CREATE VIEW latest_quantification AS
SELECT analysis_id, parameters, findings FROM analyses
WHERE kind = 'quantify' AND list_contains(made_from, (SELECT max(analysis_id) FROM analyses WHERE kind = 'proteins'))
ORDER BY analysis_id DESC LIMIT 1;

-- The runs and channels of every quantification.
CREATE TABLE all_assays (
    analysis_id INTEGER NOT NULL,
    run_id INTEGER NOT NULL,
    channel VARCHAR,  -- The label's channel, such as 127N, 114 or heavy. NULL without a label.
    sample_number INTEGER NOT NULL,  -- The sample's place in the table of samples, or else by run and channel, from 1.
    plex INTEGER NOT NULL,  -- Numbers the mixtures of labelled samples from 1. Runs without a label have 0.
    replicate INTEGER NOT NULL,  -- Counts the runs of one fraction of a sample or mixture, from 1.
    loading DOUBLE NOT NULL  -- How much it held, relative to the others of its plex. Normalisation divides by it.
);

-- Each run, or channel of a run, that was quantified, and how much it held.
CREATE VIEW assays AS
SELECT sample, condition, a.run_id,
    a.channel,  -- The label's channel, such as 127N, 114 or heavy. NULL without a label.
    fraction, batch, sample_number, plex, replicate, loading
FROM all_assays a SEMI JOIN latest_quantification USING (analysis_id)
JOIN samples s ON s.run_id = a.run_id AND s.channel IS NOT DISTINCT FROM a.channel
ORDER BY sample_number, a.run_id, a.channel;

-- The peptides with a heavy SILAC or dimethyl label, from every quantification.
CREATE TABLE all_heavy_forms (
    analysis_id INTEGER NOT NULL,
    proforma VARCHAR NOT NULL,  -- The peptide as it was identified.
    lightest VARCHAR NOT NULL  -- The same with the light label, under which all channels are quantified.
);

-- What every quantification of proteins and sites was made from.
CREATE TABLE all_peptide_quantities (
    analysis_id INTEGER NOT NULL,
    run_id INTEGER NOT NULL,
    channel VARCHAR,  -- The label's channel, such as 127N, 114 or heavy. NULL without a label.
    precursor_id INTEGER NOT NULL,  -- Numbers the analysis's precursors from 0, in the order of their peptides.
    peptide VARCHAR NOT NULL,  -- The plain stretch of the protein database.
    proforma VARCHAR NOT NULL,  -- The peptide with its changes. The channels of a run share it.
    charge INTEGER NOT NULL,  -- The precursor's charge.
    group_id INTEGER,  -- The protein group that it belongs to. NULL if several hold it, or none.
    counts_for_protein BOOLEAN NOT NULL,  -- Whether the group's quantity rests on it.
    intensity DOUBLE NOT NULL  -- Its MS1 area, or the sum of its spectra's corrected reporters, before normalisation.
);

-- Each precursor in each run and channel, whichever way it was measured.
CREATE VIEW peptide_quantities AS
SELECT sample, q.run_id,
    q.channel,  -- The label's channel, such as 127N, 114 or heavy. NULL without a label.
    peptide, proforma, charge, group_id, counts_for_protein, intensity,
    intensity / loading AS normalised_intensity  -- The same, after normalisation.
FROM all_peptide_quantities q SEMI JOIN latest_quantification USING (analysis_id)
JOIN assays a ON a.run_id = q.run_id AND a.channel IS NOT DISTINCT FROM q.channel;

-- Proteins by sample, from every quantification. A sample goes by its first run and channel, which keep their ids.
CREATE TABLE all_protein_quantities (
    analysis_id INTEGER NOT NULL,
    group_id INTEGER NOT NULL,
    run_id INTEGER NOT NULL,
    channel VARCHAR,  -- The label's channel, such as 127N, 114 or heavy. NULL without a label.
    intensity DOUBLE NOT NULL,  -- The normalised amount, on a linear scale. Compare it between samples.
    n_peptides INTEGER NOT NULL  -- The distinct peptides that were measured in this sample.
);

-- The amount of each protein group in each sample. What was not measured has no row.
CREATE VIEW protein_quantities AS
SELECT group_id, accession, sample, intensity, q.n_peptides,
    q_value  -- The q-value of the group's identification.
FROM all_protein_quantities q SEMI JOIN latest_quantification USING (analysis_id)
JOIN samples s ON s.run_id = q.run_id AND s.channel IS NOT DISTINCT FROM q.channel
JOIN protein_groups USING (group_id);

-- Modified sites by sample, from every quantification.
CREATE TABLE all_site_quantities (
    analysis_id INTEGER NOT NULL,
    group_id INTEGER NOT NULL,
    protein_id INTEGER NOT NULL,  -- The protein in which the position counts: the group's best member that holds the site.
    position INTEGER NOT NULL,  -- The site's residue in the protein, from 1.
    name VARCHAR NOT NULL,  -- The change at the site.
    run_id INTEGER NOT NULL,
    channel VARCHAR,  -- The label's channel, such as 127N, 114 or heavy. NULL without a label.
    intensity DOUBLE NOT NULL,  -- The normalised amount, on a linear scale. It is not divided by the protein's.
    n_peptides INTEGER NOT NULL  -- The distinct peptides that were measured in this sample.
);

-- The amount of each surely placed modification in each sample. What was not measured has no row.
CREATE VIEW site_quantities AS
SELECT group_id, proteins.accession, position,
    sequence[position] AS residue,  -- The residue at the site.
    name, sample, intensity, q.n_peptides,
    q_value  -- The q-value of the protein group's identification.
FROM all_site_quantities q SEMI JOIN latest_quantification USING (analysis_id)
JOIN samples s ON s.run_id = q.run_id AND s.channel IS NOT DISTINCT FROM q.channel
JOIN proteins USING (protein_id) JOIN (SELECT group_id, q_value FROM protein_groups) USING (group_id);
