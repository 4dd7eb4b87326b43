-- name: study_runs
-- A label's sites count only where it was searched as variable: a fixed one is on every site by assumption.
WITH accepted AS (
    FROM accepted_psms($fdr)
), labels AS (
    SELECT run_id, count(*) FILTER (first_position = 0) AS on_termini, count(*) FILTER (first_position > 0 AND peptide[first_position] = 'K') AS on_lysines
    FROM accepted JOIN all_psm_modifications AS change USING (analysis_id, spectrum_id, rank)
    WHERE change.kind = 'variable' AND regexp_matches(change.name, '^(TMT|iTRAQ)') GROUP BY run_id
), ends AS (
    SELECT run_id, avg((enzymatic_ends < 2)::INT) AS share_semi_specific,
        sum(length(peptide) - length(replace(peptide, 'K', ''))) AS n_lysines
    FROM accepted GROUP BY run_id
)
SELECT run_id, run, n_spectra, n_identified, identified_share AS share_identified, n_peptides,
    precursor_error_ppm AS median_error_ppm, missed_cleavage_share AS share_missed, share_semi_specific,
    nullif(on_termini, 0) / n_identified AS labelled_termini, nullif(on_lysines, 0) / n_lysines AS labelled_lysines
FROM run_counts($fdr) LEFT JOIN ends USING (run_id) LEFT JOIN labels USING (run_id)
ORDER BY run_id

-- name: errors_over_time
-- Each run's identified spectra in stretches of equal number: at most $most, and of about $least spectra or more.
WITH accepted AS (
    SELECT spectra.run_id, rt_seconds, error_ppm, count(*) OVER (PARTITION BY spectra.run_id) AS n,
        row_number() OVER (PARTITION BY spectra.run_id ORDER BY rt_seconds, spectrum_id) - 1 AS place
    FROM all_psms SEMI JOIN latest_analyses USING (analysis_id) JOIN spectra USING (spectrum_id)
    WHERE rank = 1 AND NOT is_decoy AND q_value <= $fdr AND match_class NOT IN ('shifted', 'misread') AND rt_seconds IS NOT NULL
)
SELECT run_id, median(rt_seconds) / 60 AS rt_minutes, median(error_ppm) AS error_ppm FROM accepted
GROUP BY run_id, place * least(greatest(n // $least, 1), $most) // n ORDER BY run_id, rt_minutes

-- name: missed_cleavages
SELECT run_id, least(missed_cleavages, 2) AS n_missed, count(*) / sum(count(*)) OVER (PARTITION BY run_id) AS share
FROM all_psms JOIN latest_analyses USING (analysis_id) WHERE rank = 1 AND NOT is_decoy AND q_value <= $fdr
GROUP BY run_id, n_missed

-- name: study_samples
SELECT sample, any_value(condition) AS condition FROM assays GROUP BY sample ORDER BY min(sample_number)

-- name: study_assays
SELECT sample, condition, run_id, name AS run, channel, fraction, batch, loading, n_precursors
FROM assays JOIN runs USING (run_id) LEFT JOIN (
    SELECT run_id AS own_run, channel AS own_channel, count(*) AS n_precursors
    FROM all_peptide_quantities SEMI JOIN latest_quantification USING (analysis_id) GROUP BY ALL
) ON own_run = run_id AND own_channel IS NOT DISTINCT FROM channel
ORDER BY sample_number, run_id, channel

-- name: amounts_by_protein
SELECT protein_id, groups.accession, uniprot_accession(groups.accession) AS uniprot, gene,
    nullif(is_contaminant, false) AS is_contaminant, groups.n_peptides, amounts
FROM (SELECT group_id, map(list(sample), list(intensity)) AS amounts FROM protein_quantities GROUP BY group_id)
JOIN protein_groups AS groups USING (group_id) JOIN protein_names USING (protein_id)
WHERE q_value <= $fdr ORDER BY rank

-- name: protein_amounts
SELECT sample, intensity, n_peptides FROM protein_quantities WHERE group_id = $group_id

-- name: peptide_profiles
-- Fractions are added up, and repeated runs averaged.
SELECT peptide, proforma AS form, charge, sample, avg(log2(intensity)) AS level FROM (
    SELECT peptide, proforma, charge, quantities.sample, sum(normalised_intensity) AS intensity
    FROM peptide_quantities AS quantities
    JOIN assays ON assays.run_id = quantities.run_id AND assays.channel IS NOT DISTINCT FROM quantities.channel
    WHERE group_id = $group_id AND counts_for_protein AND normalised_intensity > 0
    GROUP BY peptide, proforma, charge, quantities.sample, quantities.channel, plex, replicate
) GROUP BY peptide, proforma, charge, sample ORDER BY sum(sum(intensity)) OVER (PARTITION BY proforma, charge) DESC, form, charge

-- name: peptide_precursors
SELECT proforma AS form, charge FROM all_peptide_quantities SEMI JOIN latest_quantification USING (analysis_id)
WHERE peptide = $peptide GROUP BY ALL ORDER BY count(*) DESC, sum(intensity) DESC, form, charge

-- name: precursor_areas
SELECT sample, condition, areas.run_id, name AS run, areas.channel, mz, rt_seconds / 60 AS rt_minutes, width_seconds,
    intensity AS area, is_transferred, q_value, aligned_seconds,
    (SELECT (findings -> areas.run_id::VARCHAR ->> 'offset_ppm')::DOUBLE FROM latest_areas) AS offset_ppm,
    (SELECT (findings -> areas.run_id::VARCHAR ->> 'tolerance_ppm')::DOUBLE FROM latest_areas) AS tolerance_ppm,
    (SELECT coalesce((findings -> areas.run_id::VARCHAR ->> 'time_spread')::DOUBLE, 0) > 0 FROM latest_areas) AS of_aligned
FROM precursor_quantities AS areas JOIN runs USING (run_id)
JOIN assays ON assays.run_id = areas.run_id AND assays.channel IS NOT DISTINCT FROM areas.channel
WHERE proforma = $form AND charge = $charge ORDER BY sample_number, areas.run_id

-- name: scans_between
SELECT scan_id, rt_seconds, compensation_voltage FROM ms1_scans
WHERE run_id = $run_id AND rt_seconds BETWEEN $start AND $stop AND polarity IS DISTINCT FROM 'negative'
    AND coalesce(list_bool_or([$mz BETWEEN ends[1] AND ends[2] FOR ends IN coalesce(scan_windows, [[low_mz, high_mz]])]), true)
ORDER BY scan_id

-- name: isotope_trace
-- The tallest peak at each of the first $n isotopes, added up in each scan.
SELECT scan_id, sum(height) AS height FROM (
    SELECT scan_id, round((mz - $mz) / $step) AS isotope, max(intensity) AS height FROM ms1_peaks
    WHERE run_id = $run_id AND scan_id BETWEEN $first AND $last AND mz BETWEEN $mz - $reach AND $mz + ($n - 1) * $step + $reach
        AND abs(mz - $mz - round((mz - $mz) / $step) * $step) <= $reach
    GROUP BY ALL
) GROUP BY scan_id

-- name: precursor_reporters
SELECT spectrum_id, sample, corrected_intensity AS intensity
FROM (
    SELECT spectrum_id, run_id FROM all_psms JOIN latest_analyses USING (analysis_id)
    WHERE proforma = $form AND charge = $charge AND rank = 1 AND NOT is_decoy AND q_value <= $fdr
) JOIN reporter_intensities USING (spectrum_id) JOIN assays USING (run_id, channel)
WHERE corrected_intensity > 0 ORDER BY spectrum_id, sample_number

-- name: spectrum_reporters
SELECT channel, sample, intensity
FROM reporter_intensities LEFT JOIN (FROM samples WHERE run_id = $run_id) USING (channel)
WHERE spectrum_id = $spectrum_id ORDER BY replace(channel, 'N', 'B')

-- name: any_site_quantity
SELECT 1 AS is_there FROM all_site_quantities SEMI JOIN latest_quantification USING (analysis_id) LIMIT 1
