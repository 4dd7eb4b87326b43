-- The UniProt accession in a FASTA entry's name: P02769 for sp|P02769|ALBU_BOVIN, sp:P02769, CON__P02769 or P02769.4, and
-- P02768-2 for that isoform. A name with any other prefix or ending has none, since it may be a decoy or a mutant.
CREATE MACRO uniprot_accession(entry) AS nullif(regexp_extract(
    entry,
    '^(?i:gi\|\d+\||(?:sp|tr|uniprot(?:kb)?)[|:]|nxp:NX_|(?:con|cont|contam|contaminant|crap\d*)[_|:-]+)*'
    || '((?:[OPQ]\d[A-Z\d]{3}\d|[A-NR-Z]\d(?:[A-Z][A-Z\d]{2}\d){1,2})(?:-\d+)?)(?:ups|\.\d+)?(?:\||$)',
    1
), '');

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
    uniprot_accession(accession) AS uniprot,  -- Its plain UniProt accession, with an isoform's number. NULL if the FASTA's name holds none.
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
SELECT run, scan, rt_seconds, precursor_mz, charge, peptide, proforma, accession, uniprot, gene, is_contaminant, other_accessions, score,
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
SELECT peptide, proforma, modifications, accession, uniprot, gene, is_contaminant, first_residue, other_accessions,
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
    uniprot_accession(g.accession) AS uniprot,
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

-- The rows of site_table and of other_site_table together.
CREATE OR REPLACE VIEW whole_site_table AS
WITH order_of AS (
    SELECT DISTINCT sample, sample_number FROM assays
), amounts AS (
    SELECT accession, position, name, map_from_entries(list((sample, intensity) ORDER BY sample_number)) AS quantities
    FROM site_quantities JOIN order_of USING (sample) GROUP BY accession, position, name
), by_multiplicity AS (
    SELECT protein_id, position, name,
        map_from_entries(list((sample, intensity) ORDER BY sample_number) FILTER (multiplicity = 1)) AS quantities_1,
        map_from_entries(list((sample, intensity) ORDER BY sample_number) FILTER (multiplicity = 2)) AS quantities_2,
        map_from_entries(list((sample, intensity) ORDER BY sample_number) FILTER (multiplicity = 3)) AS quantities_3
    FROM site_multiplicities JOIN order_of USING (sample) GROUP BY protein_id, position, name
)
SELECT s.accession, uniprot_accession(s.accession) AS uniprot, gene,
    is_contaminant AND NOT is_analyte AS is_contaminant,  -- Whether the protein is a usual contaminant, and no analyte. The tables of proteins, peptides and matches mark an analyte too.
    position, residue, terminus, s.name, mass, site_probability,
    s.q_value AS false_localisation_rate,  -- The share of wrong sites expected among those of this name that are as sure or surer.
    n_spectra, n_proteins,
    repeat('_', greatest(8 - position, 0)) || sequence[greatest(position - 7, 1):position + 7]
        || repeat('_', greatest(position + 7 - length(sequence), 0)) AS sequence_window,  -- The site with seven residues on each side.
    repeat('_', greatest(16 - position, 0)) || sequence[greatest(position - 15, 1):position + 15]
        || repeat('_', greatest(position + 15 - length(sequence), 0)) AS long_window,  -- The site with 15 residues on each side.
    runs.name AS run,  -- The run of its best spectrum.
    scan,  -- The scan number of its best spectrum.
    spectrum_id,
    quantities,  -- By sample, as in site_quantities.
    match_id,  -- Its best match: the one that places it most surely.
    variant, variant_q_value, category, common_name, mature_position,
    peptide,  -- The peptide of its best match.
    proforma,  -- That peptide with its modifications.
    score,  -- The score of its best match.
    m.q_value,  -- The q-value of its best match.
    quantities_1,  -- By sample, of the forms that carry one modification of this name.
    quantities_2,  -- The same of those that carry two.
    quantities_3  -- The same of those that carry three or more.
FROM classified_sites s LEFT JOIN amounts USING (accession, position, name) LEFT JOIN by_multiplicity USING (protein_id, position, name)
JOIN (SELECT protein_id, gene, is_contaminant FROM protein_names) USING (protein_id) JOIN proteins USING (protein_id)
JOIN (SELECT match_id, spectrum_id, peptide, proforma, score, q_value FROM peptide_matches) m ON match_id = best_match_id
JOIN spectra USING (spectrum_id) JOIN runs USING (run_id)
ORDER BY s.accession, position, s.name, mass, terminus;

-- The confident sites of modifications, glycans and variants, each in the protein that stands for its best spectrum.
CREATE OR REPLACE VIEW site_table AS FROM whole_site_table WHERE category IN ('modification', 'glycan', 'variant');

-- The sites that site_table leaves out: artefacts, adducts, in-source losses and doubtful ones.
CREATE OR REPLACE VIEW other_site_table AS
SELECT * EXCLUDE (common_name, quantities_1, quantities_2, quantities_3) FROM whole_site_table
WHERE category NOT IN ('modification', 'glycan', 'variant');

-- The analytes' sites, with a share for each sample. Artefacts come last.
CREATE OR REPLACE VIEW map_table AS
SELECT accession, uniprot_accession(accession) AS uniprot, position, mature_position, residue, terminus, name, common_name, category,
    max(basis) AS basis,  -- What the shares rest on, as in form_signals.
    bool_and(is_unmodified_seen) AS is_unmodified_seen,  -- Whether every sample that has the site has it unmodified too.
    map_from_entries(list((sample, percent) ORDER BY sample)) AS quantities  -- By sample: the percent of site_occupancy.
FROM site_occupancy SEMI JOIN analytes USING (protein_id)
GROUP BY accession, position, mature_position, residue, terminus, name, common_name, category
ORDER BY category = 'artefact', accession, position, name;

-- The target proteoforms at 1% FDR, from top-down searches.
CREATE OR REPLACE VIEW proteoform_table AS
WITH others AS (
    SELECT proteoform_id, string_agg(n.accession, ';' ORDER BY precedence, protein_id) AS other_accessions
    FROM (SELECT DISTINCT proteoform_id, protein_id FROM proteoform_places) JOIN protein_names n USING (protein_id)
    JOIN proteoforms f USING (proteoform_id) WHERE n.accession <> f.accession GROUP BY proteoform_id
)
SELECT accession, uniprot_accession(accession) AS uniprot, gene, description, is_contaminant,
    other_accessions,  -- The other proteins that hold its stretch, separated by semicolons.
    first_residue, last_residue, changes, proforma, mass, mass_shift,
    precursor_fit, n_spectra, score, q_value,
    runs.name AS run,  -- The run of its best spectrum.
    scan,  -- The scan number of its best spectrum.
    rt_seconds, spectrum_id, proteoform_id
FROM proteoforms JOIN spectra ON spectrum_id = best_spectrum_id JOIN runs USING (run_id) LEFT JOIN others USING (proteoform_id)
LEFT JOIN (FROM protein_names QUALIFY row_number() OVER (PARTITION BY accession ORDER BY precedence, protein_id) = 1) USING (accession)
WHERE NOT is_decoy AND q_value <= 0.01 ORDER BY accession, first_residue, last_residue, mass, proteoform_id;

-- The cross-linked pairs of residues at 1% FDR, for people to read.
CREATE OR REPLACE VIEW crosslink_table AS
SELECT accession_a,
    uniprot_accession(accession_a) AS uniprot_a,  -- Its plain UniProt accession, as in protein_table.
    position_a, accession_b,
    uniprot_accession(accession_b) AS uniprot_b,  -- The same of the partner.
    position_b, link.is_between, n_spectra, link.q_value, link.score,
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
CREATE OR REPLACE VIEW crosslinked_protein_table AS
SELECT accession_a, uniprot_accession(accession_a) AS uniprot_a, accession_b, uniprot_accession(accession_b) AS uniprot_b,
    is_between, n_links, n_spectra, q_value, score
FROM crosslinked_proteins WHERE q_value <= 0.01 ORDER BY NOT is_between, n_links DESC, accession_a, accession_b;
