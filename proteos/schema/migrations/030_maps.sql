ALTER TABLE all_candidate_modifications
    ADD COLUMN searched_probability DOUBLE  -- The chance that the site is right, where the search itself weighs the sites: in a glycopeptide.
;

ALTER TABLE all_match_modifications
    ADD COLUMN is_artefact BOOLEAN  -- Whether it was not stated, and comes of the sample's preparation. NULL where the search's own placing stands.
;

ALTER TABLE all_localised_matches
    ADD COLUMN misread_charge INTEGER  -- The peptide's own charge, if the stated precursor is another ion of the isolation window. Else NULL.
;

-- The matches of every finished search, with all that each step says of them.
CREATE OR REPLACE VIEW all_peptide_matches AS
SELECT c.analysis_id,  -- The search.
    c.spectrum_id,
    rank,  -- The match's place among its precursor's, from 1. Decoys compete for it.
    peptide, coalesce(l.proforma, c.proforma) AS proforma, coalesce(misread_charge, charge) AS charge,
    coalesce(l.mass_shift, c.mass_shift) AS mass_shift, score, q_value, is_decoy,
    CASE WHEN misread_charge IS NULL THEN match_class ELSE 'misread' END AS match_class,  -- plain, semi-specific (an end that the enzyme did not make), shifted, misread (the stated precursor is another ion of the window, so only the fragments speak), or glycopeptide.
    peptide_q_value,
    coalesce(l.calculated_mass, c.calculated_mass) AS calculated_mass,
    coalesce(l.isotope_error, c.isotope_error) AS isotope_error,
    CASE WHEN misread_charge IS NULL THEN coalesce(l.error_ppm, c.error_ppm) END AS error_ppm,  -- The precursor's measured less calculated mass, after the isotope error. NULL if it was misread.
    enzymatic_ends, missed_cleavages, fragment_score, loss_score, prior_score, s.protein_support, s.margin,
    explained_intensity, cleavages_seen, posterior_error, matched_mz, predicted_rt_seconds, c.match_id, is_coisolated,
    (c.match_id // 10 % 10)::INTEGER AS precursor_number,  -- 0 for a spectrum's first peptide. Its co-isolated ones count from 1.
    search_score, crowd_score, next_score, cleavage_score, secondary_score, missing_score, n_variable_mods, unseen_score,
    own_score
FROM all_candidates c JOIN finished_searches f ON f.search_id = c.analysis_id
JOIN all_scores s ON s.analysis_id = f.confidence_id AND s.spectrum_id = c.spectrum_id AND s.match_id = c.match_id
LEFT JOIN all_localised_matches l ON l.analysis_id = f.analysis_id AND l.spectrum_id = c.spectrum_id AND l.match_id = c.match_id;

-- The modifications, substitutions and shifts of each match in peptide_matches.
CREATE OR REPLACE VIEW match_modifications AS
SELECT * EXCLUDE (analysis_id) FROM all_match_modifications SEMI JOIN latest_analyses USING (analysis_id);

COMMENT ON COLUMN all_candidates.match_class IS 'plain, semi-specific (an end that the enzyme did not make), shifted, or glycopeptide.';
COMMENT ON COLUMN psms.match_class IS 'plain, semi-specific (an end that the enzyme did not make), shifted, misread (the stated precursor is another ion of the window, so only the fragments speak), or glycopeptide.';
COMMENT ON COLUMN peptide_matches.match_class IS 'plain, semi-specific (an end that the enzyme did not make), shifted, misread (the stated precursor is another ion of the window, so only the fragments speak), or glycopeptide.';
COMMENT ON COLUMN psm_modifications.kind IS 'fixed or variable if it was stated; else unimod, substitution, glycan or unknown.';

-- The glycan of each candidate that is a glycopeptide.
CREATE TABLE all_glycans (
    analysis_id INTEGER NOT NULL,
    spectrum_id BIGINT NOT NULL,
    match_id BIGINT NOT NULL,
    glycan VARCHAR,  -- Its composition, as in HexNAc4Hex3Fuc1. NULL if none of the list fits, so that only its mass is known.
    common_name VARCHAR,  -- What that composition is called on an antibody, as in G0F or Man5.
    adduct VARCHAR,  -- The cation that the precursor holds in place of protons, if any.
    glycan_score FLOAT,  -- The log odds of the composition against all others, listed or not.
    decoy_scores DOUBLE[] NOT NULL  -- The same for the best of each list of decoy glycans, where one fits the precursor.
);

-- The error rates of the glycans of accepted glycopeptides.
CREATE TABLE all_glycan_q_values (
    analysis_id INTEGER NOT NULL,
    match_id BIGINT NOT NULL,
    glycan_q_value DOUBLE NOT NULL  -- The least FDR among compositions at which this one is accepted, given the peptide.
);

-- The oxonium and Y ions of each candidate that is a glycopeptide.
CREATE TABLE all_glycan_fragments (
    analysis_id INTEGER NOT NULL,
    spectrum_id BIGINT NOT NULL,
    match_id BIGINT NOT NULL,
    ion_id BIGINT NOT NULL,
    mz DOUBLE NOT NULL,  -- The m/z of the monoisotopic peak.
    intensity DOUBLE NOT NULL,  -- The summed intensity of its isotope peaks.
    charge INTEGER NOT NULL,  -- The fragment's charge.
    error_ppm FLOAT NOT NULL,  -- Measured less calculated m/z, after the run's offset.
    label VARCHAR NOT NULL  -- An oxonium ion's sugars, or Y and the sugars that the peptide keeps. Y0 is the bare peptide.
);

-- The oxonium and Y ions of each glycopeptide in psms. Its b and y ions are in match_fragments.
CREATE VIEW glycan_fragments AS SELECT * EXCLUDE (analysis_id) FROM all_glycan_fragments SEMI JOIN latest_analyses USING (analysis_id);

-- The N-glycopeptides whose peptide is accepted at 1% FDR. They are in psms too. Keep glycan_q_value <= 0.01 for sure compositions.
CREATE VIEW glycopeptide_matches AS
SELECT g.spectrum_id, peptide,
    first_residue + site - 1 AS position,  -- The asparagine's place in the protein, from 1.
    glycan, q_value, glycan_q_value, common_name, accession,
    site,  -- The asparagine's place in the peptide, from 1.
    site_probability,  -- The chance that this sequon is the one, if the peptide has several.
    mass AS glycan_mass,  -- The mass that the glycan adds.
    adduct, proforma, charge, score, glycan_score, error_ppm, isotope_error, g.match_id
FROM all_glycans g SEMI JOIN latest_analyses USING (analysis_id)
JOIN psms USING (match_id)
JOIN (SELECT match_id, site, site_probability, mass FROM match_modifications WHERE kind = 'glycan') USING (match_id)
LEFT JOIN (FROM all_glycan_q_values SEMI JOIN latest_analyses USING (analysis_id)) USING (match_id)
LEFT JOIN leading_proteins USING (peptide)
WHERE q_value <= 0.01 AND NOT is_decoy;

-- The proteins that --analyte named.
CREATE TABLE stated_analytes (
    file_id INTEGER NOT NULL,
    protein_id INTEGER NOT NULL,
    mature_start INTEGER  -- The residue with which its mature chain starts, if that was stated.
);

-- The proteins that the runs are a peptide map of: those that were named, or else those with 5% of the spectra each, if they have half together. Of the usual contaminants, only the commonest protein of all can be one.
CREATE VIEW analytes AS
WITH shares AS (
    SELECT group_id, protein_id, n_spectra / sum(n_spectra) OVER () AS share, n_spectra = max(n_spectra) OVER () AS is_commonest
    FROM protein_groups WHERE q_value <= 0.01 QUALIFY share >= 0.05 AND n_peptides >= 3
), chosen AS (
    SELECT group_id, protein_id FROM shares JOIN protein_names USING (protein_id)
    WHERE (is_commonest OR NOT is_contaminant) AND NOT EXISTS (FROM stated_analytes) QUALIFY sum(share) OVER () >= 0.5
)
SELECT protein_id, accession, group_id, mature_start
FROM (
    FROM chosen
    UNION ALL BY NAME
    SELECT group_id, protein_id, mature_start FROM stated_analytes JOIN protein_members USING (protein_id)
) JOIN proteins USING (protein_id) ORDER BY group_id, protein_id;

-- Each form of a peptide that a match at 1% FDR shows, with heavy labels counted as light.
CREATE VIEW identified_forms AS
WITH origins AS (
    SELECT match_id, bool_or(origin IN ('adduct', 'misread precursor') OR (origin = 'in-source loss' AND name = 'Dethiomethyl')) AS is_from_source,
        product(coalesce(site_probability, 0.5)) AS certainty
    FROM match_modifications GROUP BY match_id
)
SELECT peptide, coalesce(lightest, proforma) AS proforma, calculated_mass,
    match_id,  -- The match that places its modifications most surely.
    coalesce(is_from_source, false) AS is_from_source  -- Whether it is an adduct, or otherwise no molecule of the sample.
FROM peptide_matches LEFT JOIN origins USING (match_id)
LEFT JOIN (SELECT proforma, lightest FROM all_heavy_forms SEMI JOIN latest_quantification USING (analysis_id)) USING (proforma)
WHERE rank = 1 AND NOT is_decoy AND q_value <= 0.01
QUALIFY row_number() OVER (PARTITION BY peptide, coalesce(lightest, proforma) ORDER BY certainty DESC, score DESC, match_id) = 1;

-- The modifications of identified_forms that are not fixed, each at its likeliest site in the protein that stands for the peptide.
CREATE VIEW form_sites AS
SELECT peptide, proforma, protein_id,
    first_residue + least(greatest(site, 1), length(peptide)) - 1 AS position,  -- The site's residue in the protein, from 1.
    name,
    count(*) OVER (PARTITION BY match_id, name) AS multiplicity,  -- How many modifications of this name the form carries.
    site_probability
FROM identified_forms JOIN match_modifications USING (match_id) JOIN leading_proteins USING (peptide)
WHERE kind <> 'fixed' AND site IS NOT NULL AND name IS NOT NULL;

-- The chromatographic peaks of the analytes' peptides, from every analysis.
CREATE TABLE all_form_peaks (
    analysis_id INTEGER NOT NULL,
    run_id INTEGER NOT NULL,
    peptide VARCHAR NOT NULL,  -- The plain stretch of the protein database.
    proforma VARCHAR NOT NULL,  -- The peptide with its modifications. It may have several peaks.
    rt_seconds DOUBLE NOT NULL,  -- The centre of the peak.
    area DOUBLE NOT NULL,  -- Of all its isotope peaks and charges, less what lighter forms add. Isomers in one peak share it.
    q_value DOUBLE,  -- That of its best match, or of the transfer. NULL for a transfer under its parent's isotope peaks, which must stand 7 standard errors above them.
    is_transferred BOOLEAN NOT NULL,  -- Whether only another run identified it.
    is_in_source BOOLEAN NOT NULL  -- Whether it has the apex of a form from which the ion source can make it. It then does not count.
);

-- The strongest ions of each run of a peptide map, from every analysis.
CREATE TABLE all_map_peaks (
    analysis_id INTEGER NOT NULL,
    run_id INTEGER NOT NULL,
    mz DOUBLE NOT NULL,  -- The m/z of its monoisotopic peak.
    charge INTEGER,  -- NULL if no isotope peak tells it.
    rt_seconds DOUBLE NOT NULL,  -- The time of its apex.
    height DOUBLE NOT NULL,  -- The intensity of its tallest isotope peak there.
    proforma VARCHAR,  -- The identified form, of any protein, that has its mass and time. NULL if there is none.
    remark VARCHAR,  -- How the ion source changed that form, as in +Na or -H2O. Without a form, PEG marks polyethylene glycol.
    height_elsewhere DOUBLE  -- The most that a run of another sample has at its m/z and time. NULL if none can be compared.
);

-- The analysis that form_peaks and map_peaks show.
CREATE VIEW latest_occupancy AS
SELECT analysis_id FROM analyses
WHERE kind = 'occupancy' AND list_contains(made_from, (SELECT analysis_id FROM latest_quantification))
ORDER BY analysis_id DESC LIMIT 1;

-- The chromatographic peaks of the analytes' peptides in each run without a label.
CREATE VIEW form_peaks AS SELECT * EXCLUDE (analysis_id) FROM all_form_peaks SEMI JOIN latest_occupancy USING (analysis_id);

-- The ions of a peptide map that reach 1% of their run's tallest, up to 300 a run. Those of the solvent are left out.
CREATE VIEW map_peaks AS
SELECT sample, run_id, rt_seconds, mz, charge,
    (mz - 1.007276466621) * charge AS mass,  -- Its neutral monoisotopic mass.
    height / max(height) OVER (PARTITION BY run_id) AS relative_height,  -- As a share of the run's tallest.
    proforma, remark,
    height_elsewhere < 0.1 * height AS is_only_here,  -- Whether every other sample has less than a tenth of it. NULL if none can be compared.
    height, height_elsewhere
FROM all_map_peaks SEMI JOIN latest_occupancy USING (analysis_id) JOIN assays USING (run_id) ORDER BY sample_number, run_id, rt_seconds;

-- The signal of each form of a peptide in each sample, from which site_occupancy is worked out. Isobaric labels give none.
CREATE VIEW form_signals AS
WITH forms AS (
    SELECT peptide, proforma, coalesce(list(coalesce(name, '')) FILTER (kind NOT IN ('fixed', 'glycan')), []) AS names
    FROM identified_forms LEFT JOIN match_modifications USING (match_id) WHERE NOT is_from_source GROUP BY peptide, proforma
), areas AS (
    FROM precursor_quantities JOIN forms USING (peptide, proforma) ANTI JOIN form_peaks USING (run_id, peptide)
), beside_parent AS (
    -- An ordinary area cannot be parted from what the source makes of its parent, or from the parent's isotope peaks.
    SELECT own.run_id, own.proforma FROM areas own JOIN areas parent USING (run_id, peptide)
    WHERE len(own.names) > len(parent.names) AND list_has_all(own.names, parent.names)
        AND abs(own.rt_seconds - parent.rt_seconds) / parent.width_seconds
            <= CASE WHEN list_contains(own.names, 'Deamidated') THEN 1.5 ELSE 0.25 END
), without_ms1 AS (
    FROM peptide_matches JOIN (SELECT spectrum_id, run_id FROM spectra) USING (spectrum_id)
    ANTI JOIN precursor_quantities USING (run_id) SEMI JOIN forms USING (peptide, proforma)
    WHERE rank = 1 AND NOT is_decoy AND q_value <= 0.01
        AND match_id NOT IN (SELECT match_id FROM match_modifications WHERE origin = 'in-source loss')
), fragments AS (
    SELECT match_id, intensity FROM match_fragments UNION ALL SELECT match_id, intensity FROM glycan_fragments
), signals AS (
    SELECT run_id, NULL AS channel, peptide, proforma, area AS signal, 'MS1 traces' AS basis FROM form_peaks WHERE NOT is_in_source
    UNION ALL
    SELECT run_id, channel, peptide, proforma, intensity, 'MS1 areas' FROM areas ANTI JOIN beside_parent USING (run_id, proforma)
    UNION ALL
    SELECT run_id, NULL, peptide, proforma, intensity, 'fragment ions' FROM without_ms1 JOIN fragments USING (match_id)
)
SELECT sample, peptide, proforma,
    sum(signal) AS signal,  -- Summed over its charges, its peaks and the sample's runs. Compare it within a sample.
    max(basis) AS basis  -- MS1 traces for an analyte, and MS1 areas for other proteins. Without MS1 scans it is the summed fragment ions, which are only a rough guide.
FROM signals JOIN samples ON samples.run_id = signals.run_id AND samples.channel IS NOT DISTINCT FROM signals.channel
GROUP BY sample, peptide, proforma;

-- Every site that the matches at 1% FDR show, in the protein that stands for its best spectrum, and what kind of site it is.
CREATE VIEW classified_sites AS
WITH leading_sites AS (
    SELECT s.* FROM modified_sites s LEFT JOIN protein_members m USING (protein_id) JOIN protein_names USING (protein_id)
    LEFT JOIN (SELECT group_id, rank FROM protein_groups) g USING (group_id)
    WHERE NOT coalesce(list_contains((SELECT (findings -> 'labels')::VARCHAR[] FROM latest_quantification), name), false)
    QUALIFY dense_rank() OVER (
        PARTITION BY best_match_id ORDER BY g.rank NULLS LAST, is_leader DESC, m.n_peptides DESC, precedence, protein_id
    ) = 1
), of_the_source AS (
    SELECT protein_id, first_residue + least(greatest(coalesce(site, 1), 1), length(peptide)) - 1 AS position, name, origin,
        median(mass) AS mass, max(site_probability) AS site_probability, count(DISTINCT spectrum_id) AS n_spectra,
        first(match_id ORDER BY score DESC, match_id) AS best_match_id
    FROM peptide_matches JOIN match_modifications USING (spectrum_id, match_id) JOIN leading_proteins USING (peptide)
    WHERE q_value <= 0.01 AND NOT is_decoy AND origin IN ('adduct', 'in-source loss')
    GROUP BY protein_id, position, name, origin, CASE WHEN name IS NULL THEN round(mass) END
), kinds AS (
    SELECT match_id AS best_match_id, name, bool_or(kind = 'variable') AS is_stated, bool_or(kind = 'glycan') AS is_glycan,
        bool_or(kind = 'substitution') AS is_variant, bool_or(is_artefact) AS is_artefact
    FROM match_modifications WHERE kind <> 'fixed' GROUP BY match_id, name
), glycans AS (
    SELECT accession, position, glycan AS name, any_value(common_name) AS common_name, min(glycan_q_value) AS glycan_q_value
    FROM glycopeptide_matches GROUP BY accession, position, glycan
), sites AS (
    SELECT s.* EXCLUDE (accession, residue), p.accession, sequence[position] AS residue,
        position <= 2 OR position = mature_start AS is_at_start, position = length(sequence) AS is_at_end, mature_start,
        analytes.protein_id IS NOT NULL AS is_analyte, count(*) OVER (PARTITION BY name) AS n_alike
    FROM (FROM leading_sites UNION ALL BY NAME FROM of_the_source) s JOIN proteins p USING (protein_id)
    LEFT JOIN analytes USING (protein_id)
)
SELECT accession, position, residue, terminus, name,
    CASE
        WHEN origin IS NOT NULL THEN origin
        WHEN name IS NULL OR site_probability < 0.75 OR (is_glycan AND coalesce(glycan_q_value, 1) > 0.01) THEN 'doubtful'
        WHEN is_glycan THEN 'glycan'
        WHEN is_variant THEN 'variant'
        WHEN is_artefact OR regexp_matches(name, '^(TMT|iTRAQ)') THEN 'artefact'
        WHEN terminus = 'N' AND NOT coalesce(is_at_start, false) AND (NOT is_stated OR contains(name, 'pyro')) THEN 'artefact'
        WHEN is_stated THEN 'modification'
        WHEN terminus = 'C' AND NOT is_at_end THEN 'artefact'
        WHEN n_spectra = 1 AND (n_alike = 1 OR posterior_error > 0.01) THEN 'doubtful'
        ELSE 'modification'
    END AS category,  -- modification, glycan or variant; or else artefact (of the sample's preparation), adduct, in-source loss or doubtful. A doubtful site has no name, a probability below 0.75, an unsure glycan, or a modification that was not stated and one spectrum, which is weak or the only one of that name.
    common_name,
    position - mature_start + 1 AS mature_position,  -- The site's residue in the mature chain, if --analyte said where that starts.
    is_analyte,  -- Whether the protein is one of the analytes.
    mass, site_probability, q_value, n_spectra, n_proteins, variant, variant_q_value, glycan_q_value, protein_id, best_match_id
FROM sites JOIN (SELECT match_id AS best_match_id, posterior_error FROM peptide_matches) USING (best_match_id)
LEFT JOIN kinds USING (best_match_id, name) LEFT JOIN glycans USING (accession, position, name);

-- How much of each confident site is modified in each sample. The shares assume that all forms of all peptides ionise alike. What was not found has no row.
CREATE VIEW site_occupancy AS
WITH sites AS (
    SELECT DISTINCT ON (protein_id, position, name) * FROM classified_sites
    WHERE category IN ('modification', 'glycan', 'variant', 'artefact') ORDER BY category = 'artefact', terminus NULLS FIRST
), holders AS (
    -- Trypsin cuts only after an unmodified K or R. Where no peptide that ends there was measured, the next stands in.
    SELECT s.protein_id, position, sample, peptide, proforma, signal, basis
    FROM (SELECT DISTINCT protein_id, position, residue FROM sites) s
    JOIN leading_proteins l ON l.protein_id = s.protein_id
        AND position BETWEEN first_residue - (residue IN ('K', 'R'))::INTEGER AND first_residue + length(peptide) - 1
    JOIN form_signals USING (peptide)
    QUALIFY position >= first_residue
        OR NOT bool_or(position = first_residue + length(peptide) - 1) OVER (PARTITION BY s.protein_id, position, sample)
), totals AS (
    SELECT protein_id, position, sample, sum(signal) AS total, count(DISTINCT peptide) AS n_peptides, max(basis) AS basis,
        bool_or(changed.proforma IS NULL) AS is_unmodified_seen
    FROM holders LEFT JOIN (SELECT DISTINCT peptide, proforma, position FROM form_sites) changed USING (peptide, proforma, position)
    GROUP BY protein_id, position, sample
), shares AS (
    SELECT protein_id, position, name, sample, sum(signal) AS signal
    FROM holders JOIN (SELECT DISTINCT peptide, proforma, position, name FROM form_sites) USING (peptide, proforma, position)
    GROUP BY protein_id, position, name, sample
)
SELECT accession, position, residue, terminus, name, sample,
    100 * signal / total AS percent,  -- The share of the signal of all peptides that hold the residue, over all charges, that bears this modification.
    category, common_name, mature_position, basis,
    is_unmodified_seen,  -- Whether the residue was measured unmodified too. If not, the share is only an upper limit.
    n_peptides,  -- The distinct peptides that hold the residue and were measured in this sample.
    signal,  -- The summed signal of the forms that bear the modification.
    protein_id
FROM shares JOIN totals USING (protein_id, position, sample) JOIN sites USING (protein_id, position, name)
ORDER BY accession, position, name, sample;

-- The glycans of each site in each sample.
CREATE VIEW glycan_profiles AS
SELECT accession, position, mature_position, sample,
    name AS glycan,  -- Its composition, as in HexNAc4Hex3Fuc1.
    common_name,
    100 * signal / sum(signal) OVER (PARTITION BY protein_id, position, sample) AS percent_of_glycans,  -- Its share of the site's confident glycans.
    percent, basis, protein_id
FROM site_occupancy WHERE category = 'glycan' ORDER BY accession, position, sample, signal DESC;

-- The amount of each surely placed modification, apart for the forms that carry one, two, or more of its name.
CREATE VIEW site_multiplicities AS
SELECT accession, position, name,
    least(multiplicity, 3) AS multiplicity,  -- How many modifications of this name the forms carry. 3 stands for three or more.
    amount.key AS sample,  -- The sample's name.
    sum(amount.value) AS intensity,  -- The normalised sum of those forms.
    protein_id
FROM (SELECT peptide, proforma, unnest(map_entries(quantities)) AS amount FROM peptide_table)
JOIN form_sites USING (peptide, proforma) JOIN proteins USING (protein_id)
WHERE site_probability >= 0.75 GROUP BY accession, position, name, least(multiplicity, 3), amount.key, protein_id;

-- The rows of site_table and of other_site_table together.
CREATE VIEW whole_site_table AS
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
SELECT s.accession, gene,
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
CREATE VIEW other_site_table AS
SELECT * EXCLUDE (common_name, quantities_1, quantities_2, quantities_3) FROM whole_site_table
WHERE category NOT IN ('modification', 'glycan', 'variant');

-- The analytes' sites, with a share for each sample. Artefacts come last.
CREATE VIEW map_table AS
SELECT accession, position, mature_position, residue, terminus, name, common_name, category,
    max(basis) AS basis,  -- What the shares rest on, as in form_signals.
    bool_and(is_unmodified_seen) AS is_unmodified_seen,  -- Whether every sample that has the site has it unmodified too.
    map_from_entries(list((sample, percent) ORDER BY sample)) AS quantities  -- By sample: the percent of site_occupancy.
FROM site_occupancy SEMI JOIN analytes USING (protein_id)
GROUP BY accession, position, mature_position, residue, terminus, name, common_name, category
ORDER BY category = 'artefact', accession, position, name;
