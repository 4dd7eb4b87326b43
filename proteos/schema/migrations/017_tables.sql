-- Each protein's names, and whether it is a usual contaminant.
CREATE VIEW protein_names AS
SELECT protein_id, accession,
    nullif(regexp_extract(description, '(?:^|[ \[])(?:GN=|gene=|gene_symbol:)([^ \];]+)', 1), '')
        AS gene,  -- The gene, as a header of UniProt, NCBI or Ensembl names it.
    regexp_replace(description, ' (OS|OX|GN|PE)=.*', '') AS description,  -- The header without its accession and UniProt's fields.
    regexp_matches(accession, '(?i)(^|\|)(CON__|(cont|contam|contaminant)[_|:-]|crap\d*[_|:-])')
        OR regexp_matches(path, '(?i)[/\\](crap|(\w*_)?(common|universal)[ _-]\w*contaminants?|contaminants?)[\d_-]*\.[^/\\]*$')
        OR regexp_matches(
            accession,
            '(^|\|)(TRYP_PIG|TRY1_BOVIN|LYSC_(LYSEN|PSEAE)|(ALBU|CAS[ABK]\d?)_BOVIN|(K1C(9|10|14|16)|K2C(1|5|6A)|K22E)_HUMAN)(\||$)'
        ) AS is_contaminant  -- Whether its accession or its FASTA's name says so, or it is a protease, BSA, a casein or a skin keratin.
FROM proteins JOIN files USING (file_id);

-- The protein that stands for each target peptide: of those that hold it, the best member of the best group.
CREATE VIEW leading_proteins AS
WITH holders AS (
    SELECT peptide, protein_id, min(first_residue) AS first_residue FROM peptide_proteins WHERE NOT is_decoy GROUP BY peptide, protein_id
), ordered AS (
    SELECT peptide, protein_id, first_residue, group_id, n.accession, gene, is_contaminant,
        row_number() OVER (PARTITION BY peptide ORDER BY g.rank NULLS LAST, is_leader DESC, m.n_peptides DESC, protein_id) AS place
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

-- Every identified spectrum: the target matches at 1% FDR, with all that is known of each.
CREATE VIEW match_table AS
WITH accepted AS (
    FROM (SELECT *, false AS is_coisolated FROM psms UNION ALL SELECT *, true FROM coisolated_psms)
    WHERE rank = 1 AND NOT is_decoy AND q_value <= 0.01
), changes AS (
    SELECT spectrum_id, false AS is_coisolated, string_agg(
        coalesce(name, printf('%+.4f', mass))
        || coalesce(CASE WHEN site = 0 THEN '@N-term' WHEN site > length(peptide) THEN '@C-term' ELSE '@' || peptide[site] || site END, '')
        || coalesce(printf(' (%.2f)', site_probability), ''), '; ' ORDER BY site, mass
    ) AS modifications
    FROM accepted JOIN psm_modifications USING (spectrum_id, rank) WHERE kind <> 'fixed' AND NOT is_coisolated
    GROUP BY spectrum_id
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
    modifications,  -- The changes that are not fixed, each with its likeliest site in the peptide and that site's probability. A co-isolated peptide has only its proforma.
    accession,  -- The protein that stands for the peptide, as in leading_proteins.
    gene, is_contaminant, first_residue, other_accessions, score, q_value, mass_shift, error_ppm, missed_cleavages,
    purity,  -- The share of this peptide's precursor in the MS1 intensity of the isolation window, from 0 to 1.
    a.is_coisolated,  -- Whether it was found in a mixed spectrum, on the peaks that the first peptide leaves.
    title, s.spectrum_id, s.run_id,
    coalesce(reporters.quantities, areas.quantities) AS quantities  -- By channel, before normalisation: the spectrum's corrected reporter ions, or else the precursor's MS1 area.
FROM accepted a JOIN spectra s USING (spectrum_id) JOIN runs USING (run_id) LEFT JOIN leading_proteins USING (peptide)
LEFT JOIN changes USING (spectrum_id, is_coisolated)
LEFT JOIN (SELECT DISTINCT * FROM match_purities) p ON p.spectrum_id = s.spectrum_id AND p.is_coisolated = a.is_coisolated
    AND p.matched_mz IS NOT DISTINCT FROM a.matched_mz AND p.charge = a.charge
LEFT JOIN (SELECT proforma, lightest FROM all_heavy_forms SEMI JOIN latest_quantification USING (analysis_id)) heavy ON heavy.proforma = a.proforma
LEFT JOIN reporters ON reporters.spectrum_id = s.spectrum_id AND NOT a.is_coisolated
LEFT JOIN areas ON areas.run_id = s.run_id AND areas.proforma = coalesce(lightest, a.proforma) AND areas.charge = a.charge
ORDER BY s.spectrum_id, a.is_coisolated, score DESC;

-- The co-isolated peptides of match_table, each beside the first peptide of its mixed spectrum.
CREATE VIEW coisolated_table AS
SELECT run, scan, rt_seconds, precursor_mz, charge, peptide, proforma, accession, gene, is_contaminant, other_accessions, score,
    q_value,  -- The least FDR among the run's co-isolated matches at which it is accepted.
    error_ppm, purity,
    first_proforma,  -- The spectrum's first peptide, as in psms.
    first_precursor_mz,  -- The m/z of that peptide's precursor.
    spectrum_id, run_id
FROM match_table LEFT JOIN (
    SELECT spectrum_id, proforma AS first_proforma, matched_mz AS first_precursor_mz FROM psms WHERE rank = 1 AND NOT is_decoy
) USING (spectrum_id)
WHERE is_coisolated ORDER BY spectrum_id, score DESC;

-- Each form of each target peptide, with heavy labels counted as light, at 1% FDR over the peptides of all runs; for searches of format 6, over those of a run.
CREATE VIEW peptide_table AS
WITH accepted AS (
    SELECT peptide, q_value FROM study_peptides WHERE q_value <= 0.01
    UNION ALL
    SELECT peptide, min(q_value) FROM peptides WHERE q_value <= 0.01 AND NOT EXISTS (FROM study_peptides) GROUP BY peptide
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

-- Each modified site that the matches at 1% FDR show, in the protein that stands for its best spectrum.
CREATE VIEW site_table AS
WITH leading_sites AS (
    SELECT s.* FROM modified_sites s LEFT JOIN protein_members m USING (protein_id)
    LEFT JOIN (SELECT group_id, rank FROM protein_groups) g USING (group_id)
    WHERE NOT coalesce(list_contains((SELECT (findings -> 'labels')::VARCHAR[] FROM latest_quantification), name), false)
    QUALIFY dense_rank() OVER (
        PARTITION BY best_spectrum_id ORDER BY g.rank NULLS LAST, is_leader DESC, m.n_peptides DESC, protein_id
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
    quantities  -- By sample, as in site_quantities.
FROM leading_sites s JOIN protein_names USING (protein_id) JOIN proteins USING (protein_id)
JOIN spectra ON spectrum_id = best_spectrum_id JOIN runs USING (run_id)
LEFT JOIN amounts a ON a.accession = s.accession AND a.position = s.position AND a.name = s.name
ORDER BY s.accession, s.position, s.name, mass, terminus;

-- The protein groups at 1% FDR.
CREATE VIEW protein_table AS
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
    n.description,  -- The header without its accession and UniProt's fields.
    is_contaminant,  -- Whether the leading protein is a usual contaminant.
    other_accessions,  -- The group's other members, separated by semicolons.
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
LEFT JOIN others USING (group_id) LEFT JOIN amounts USING (group_id)
WHERE q_value <= 0.01 ORDER BY rank;

-- The target proteoforms at 1% FDR, from top-down searches.
CREATE VIEW proteoform_table AS
SELECT accession, gene, description, is_contaminant, first_residue, last_residue, changes, proforma, mass, mass_shift,
    precursor_fit, n_spectra, score, q_value,
    runs.name AS run,  -- The run of its best spectrum.
    scan,  -- The scan number of its best spectrum.
    rt_seconds, spectrum_id, proteoform_id
FROM proteoforms JOIN spectra ON spectrum_id = best_spectrum_id JOIN runs USING (run_id)
LEFT JOIN (FROM protein_names QUALIFY row_number() OVER (PARTITION BY accession ORDER BY protein_id) = 1) USING (accession)
WHERE NOT is_decoy AND q_value <= 0.01 ORDER BY accession, first_residue, last_residue, mass, proteoform_id;
