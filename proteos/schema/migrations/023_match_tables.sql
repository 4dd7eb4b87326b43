-- Every identified spectrum: the target matches at 1% FDR, with all that is known of each.
CREATE OR REPLACE VIEW match_table AS
WITH accepted AS (
    FROM peptide_matches WHERE rank = 1 AND NOT is_decoy AND q_value <= 0.01
), changes AS (
    SELECT match_id, string_agg(
        coalesce(name, printf('%+.4f', mass))
        || coalesce(CASE WHEN site = 0 THEN '@N-term' WHEN site > length(peptide) THEN '@C-term' ELSE '@' || peptide[site] || site END, '')
        || coalesce(printf(' (%.2f)', site_probability), ''), '; ' ORDER BY site, mass
    ) AS modifications
    FROM accepted JOIN match_modifications USING (match_id) WHERE kind <> 'fixed' GROUP BY match_id
), reporters AS (
    SELECT spectrum_id, map_from_entries(list((channel, corrected_intensity) ORDER BY replace(channel, 'N', 'B'))) AS quantities
    FROM reporter_intensities WHERE corrected_intensity IS NOT NULL GROUP BY spectrum_id
), areas AS (
    SELECT run_id, proforma, charge, map_from_entries(list((channel, intensity) ORDER BY channel)) AS quantities
    FROM (
        SELECT run_id, proforma, charge, coalesce(channel, 'area') AS channel, sum(intensity) AS intensity
        FROM precursor_quantities GROUP BY ALL
    ) GROUP BY run_id, proforma, charge
)
SELECT runs.name AS run,  -- The run's name.
    scan,
    rt_seconds,  -- The spectrum's retention time in seconds.
    coalesce(a.matched_mz, precursor_mz) AS precursor_mz,  -- The precursor that it explains: as stated, as corrected, or another in the window.
    a.charge, peptide, a.proforma,
    modifications,  -- The changes that are not fixed, each with its likeliest site in the peptide and that site's probability.
    accession,  -- The protein that stands for the peptide, as in leading_proteins.
    gene, is_contaminant, first_residue, other_accessions, score, q_value, mass_shift, error_ppm, missed_cleavages,
    purity,  -- The share of this peptide's precursor in the MS1 intensity of the isolation window, from 0 to 1.
    a.is_coisolated,  -- Whether it was found in a mixed spectrum, on the peaks that the first peptide leaves.
    title, s.spectrum_id, s.run_id,
    coalesce(reporters.quantities, areas.quantities) AS quantities,  -- By channel, before normalisation: the spectrum's corrected reporter ions, or else the precursor's MS1 area.
    match_id
FROM accepted a JOIN spectra s USING (spectrum_id) JOIN runs USING (run_id) LEFT JOIN leading_proteins USING (peptide)
LEFT JOIN changes USING (match_id) LEFT JOIN (SELECT match_id, purity FROM match_purities) USING (match_id)
LEFT JOIN (SELECT proforma, lightest FROM all_heavy_forms SEMI JOIN latest_quantification USING (analysis_id)) heavy ON heavy.proforma = a.proforma
LEFT JOIN reporters ON reporters.spectrum_id = s.spectrum_id AND NOT a.is_coisolated
LEFT JOIN areas ON areas.run_id = s.run_id AND areas.proforma = coalesce(lightest, a.proforma) AND areas.charge = a.charge
ORDER BY s.spectrum_id, a.is_coisolated, score DESC;

-- The co-isolated peptides of match_table, each beside the first peptide of its mixed spectrum.
CREATE OR REPLACE VIEW coisolated_table AS
SELECT run, scan, rt_seconds, precursor_mz, charge, peptide, proforma, accession, gene, is_contaminant, other_accessions, score,
    q_value,  -- The least FDR among the run's co-isolated matches at which it is accepted.
    error_ppm, purity,
    first_proforma,  -- The spectrum's first peptide, as in psms.
    first_precursor_mz,  -- The m/z of that peptide's precursor.
    spectrum_id, run_id, modifications, match_id
FROM match_table LEFT JOIN (
    SELECT spectrum_id, proforma AS first_proforma, matched_mz AS first_precursor_mz FROM psms WHERE rank = 1 AND NOT is_decoy
) USING (spectrum_id)
WHERE is_coisolated ORDER BY spectrum_id, score DESC;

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
    quantities,  -- By sample: the normalised sum over charges and fractions. Plexes are not put on one scale.
    match_id  -- Its best match.
FROM forms JOIN accepted USING (peptide) LEFT JOIN amounts USING (peptide, proforma)
ORDER BY accession, first_residue, peptide, proforma;

-- Each modified site that the matches at 1% FDR show, in the protein that stands for its best spectrum.
CREATE OR REPLACE VIEW site_table AS
WITH leading_sites AS (
    SELECT s.* FROM modified_sites s LEFT JOIN protein_members m USING (protein_id) JOIN protein_names USING (protein_id)
    LEFT JOIN (SELECT group_id, rank FROM protein_groups) g USING (group_id)
    WHERE NOT coalesce(list_contains((SELECT (findings -> 'labels')::VARCHAR[] FROM latest_quantification), name), false)
    QUALIFY dense_rank() OVER (
        PARTITION BY best_match_id ORDER BY g.rank NULLS LAST, is_leader DESC, m.n_peptides DESC, precedence, protein_id
    ) = 1
), amounts AS (
    SELECT accession, position, name, map_from_entries(list((sample, intensity) ORDER BY sample_number)) AS quantities
    FROM site_quantities JOIN (SELECT DISTINCT sample, sample_number FROM assays) USING (sample) GROUP BY accession, position, name
)
SELECT s.accession, gene, is_contaminant, s.position, residue, terminus, s.name, mass, site_probability,
    q_value AS false_localisation_rate,  -- The share of wrong sites expected among those of this name that are as sure or surer.
    n_spectra, n_proteins,
    repeat('_', greatest(8 - s.position, 0)) || sequence[greatest(s.position - 7, 1):s.position + 7]
        || repeat('_', greatest(s.position + 7 - length(sequence), 0)) AS sequence_window,  -- The site with seven residues on each side.
    runs.name AS run,  -- The run of its best spectrum.
    scan,  -- The scan number of its best spectrum.
    spectrum_id,
    quantities,  -- By sample, as in site_quantities.
    best_match_id AS match_id  -- Its best match.
FROM leading_sites s JOIN protein_names USING (protein_id) JOIN proteins USING (protein_id)
JOIN spectra ON spectrum_id = best_spectrum_id JOIN runs USING (run_id)
LEFT JOIN amounts a ON a.accession = s.accession AND a.position = s.position AND a.name = s.name
ORDER BY s.accession, s.position, s.name, mass, terminus;

-- The protein groups at 1% FDR.
CREATE OR REPLACE VIEW protein_table AS
WITH best AS (
    SELECT protein_id, run, scan, spectrum_id, match_id
    FROM match_table JOIN (SELECT DISTINCT peptide, protein_id FROM peptide_proteins WHERE NOT is_decoy) USING (peptide)
    QUALIFY row_number() OVER (PARTITION BY protein_id ORDER BY score DESC, match_id) = 1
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
    quantities,  -- By sample, as in protein_quantities.
    match_id  -- Its best match.
FROM protein_groups g JOIN protein_names n USING (protein_id) LEFT JOIN best USING (protein_id)
LEFT JOIN others USING (group_id) LEFT JOIN protein_twins USING (group_id) LEFT JOIN amounts USING (group_id)
WHERE q_value <= 0.01 ORDER BY rank;
