-- Each of the $runs that was searched: its row of run_quality, and the distributions that mzQC takes in place of medians.
WITH accepted AS (
    FROM accepted_psms(0.01)
), matches AS (
    SELECT run_id, quantile_cont(error_ppm, $quartiles) AS precursor_errors, histogram(charge) AS charges
    FROM accepted GROUP BY run_id
), forms AS (
    -- Of the peptides that run_quality counts, so of co-isolated ones too.
    SELECT run_id, count(DISTINCT proforma) AS n_peptidoforms FROM peptide_matches JOIN spectra USING (spectrum_id)
    WHERE rank = 1 AND NOT is_decoy AND peptide_q_value <= 0.01 AND q_value <= 0.01 GROUP BY run_id
), cleavages AS (
    SELECT run_id, histogram(missed) AS missed_cleavages
    FROM (SELECT run_id, min(missed_cleavages) AS missed FROM accepted GROUP BY run_id, peptide) GROUP BY run_id
), ms1 AS (
    SELECT run_id, quantile_cont(injection_ms, $quartiles) AS ms1_injections,
        list([rt_seconds, total_ion_current] ORDER BY scan_id) FILTER (rt_seconds + total_ion_current IS NOT NULL) AS ion_currents
    FROM ms1_scans GROUP BY run_id
), ms2 AS (
    SELECT run_id, quantile_cont(injection_ms, $quartiles) AS ms2_injections FROM spectra GROUP BY run_id
), widths AS (
    SELECT run_id, quantile_cont(width_seconds, $quartiles) AS peak_widths FROM peak_widths GROUP BY run_id
), areas AS (
    SELECT run_id, sum(intensity * coalesce(is_contaminant, false)::INT) / sum(intensity) AS contaminant_abundance
    FROM precursor_quantities LEFT JOIN leading_proteins USING (peptide) GROUP BY run_id
)
SELECT quality.*, runs.path, format, instrument_model, serial_number, precursor_errors, charges, missed_cleavages,
    n_peptidoforms, ms1_injections, ion_currents, ms2_injections, peak_widths, contaminant_abundance
FROM run_quality AS quality JOIN runs USING (run_id) JOIN files USING (file_id)
LEFT JOIN matches USING (run_id) LEFT JOIN forms USING (run_id) LEFT JOIN cleavages USING (run_id) LEFT JOIN ms1 USING (run_id)
LEFT JOIN ms2 USING (run_id) LEFT JOIN widths USING (run_id) LEFT JOIN areas USING (run_id)
WHERE list_contains($runs, run_id) ORDER BY run_id
