-- name: analytes
SELECT protein_id, accession, mature_start FROM analytes

-- name: map_samples
SELECT sample FROM samples SEMI JOIN (FROM latest_analyses WHERE kind = 'search') USING (run_id)
LEFT JOIN (SELECT DISTINCT sample, sample_number FROM assays) USING (sample)
GROUP BY sample ORDER BY min(sample_number), min(run_id), sample

-- name: map_sites
WITH best AS (
    SELECT position, name, sum(n_spectra)::INTEGER AS n_spectra, max(site_probability) AS probability,
        arg_max(best_match_id, (site_probability, -best_match_id)) AS match_id
    FROM classified_sites WHERE protein_id = $protein_id GROUP BY position, name
), shares AS (
    SELECT position, name, category, concat(residue, coalesce(mature_position, position), ', ' || terminus || '-terminus') AS site,
        common_name, max(basis) AS basis,
        bool_and(is_unmodified_seen) AS is_unmodified_seen, map_from_entries(list((sample, percent))) AS percents, max(percent) AS highest
    FROM site_occupancy WHERE protein_id = $protein_id GROUP BY position, name, category, site, common_name
)
SELECT shares.*, n_spectra, probability, spectrum_id AS best_spectrum, nullif(precursor_number, 0) AS of_other
FROM shares JOIN best USING (position, name) JOIN peptide_matches USING (match_id)
ORDER BY position, highest DESC, name

-- name: map_other_sites
SELECT residue || coalesce(mature_position, position) AS site, name, mass AS mass_shift, category, site_probability AS probability,
    n_spectra, variant, variant_q_value, spectrum_id AS best_spectrum, nullif(precursor_number, 0) AS of_other
FROM classified_sites s JOIN (SELECT match_id, spectrum_id, precursor_number FROM peptide_matches) ON match_id = best_match_id
WHERE protein_id = $protein_id ORDER BY position, name, mass

-- name: map_runs
SELECT run_id, name FROM runs SEMI JOIN ms1_scans USING (run_id) SEMI JOIN (FROM latest_analyses WHERE kind = 'search') USING (run_id)
ORDER BY run_id

-- name: base_peaks
SELECT rt_seconds / 60 AS minutes, max(intensity)::DOUBLE AS height
FROM ms1_peaks JOIN (SELECT scan_id, rt_seconds FROM ms1_scans WHERE run_id = $run_id AND rt_seconds IS NOT NULL) USING (scan_id)
WHERE run_id = $run_id GROUP BY scan_id, rt_seconds ORDER BY rt_seconds, scan_id

-- name: map_peptide_peaks
-- Each peptide of the protein at its tallest ion, or, if the run's ions were not listed, at its largest area.
WITH own AS (
    SELECT peptide, min(first_residue) AS first_residue FROM peptide_proteins WHERE protein_id = $protein_id AND NOT is_decoy GROUP BY 1
), peaks AS (
    SELECT peptide, proforma, rt_seconds, height FROM map_peaks JOIN identified_forms USING (proforma) WHERE run_id = $run_id
    UNION ALL
    SELECT peptide, proforma, rt_seconds, NULL FROM (
        FROM precursor_quantities WHERE run_id = $run_id AND run_id NOT IN (SELECT run_id FROM map_peaks)
        QUALIFY row_number() OVER (PARTITION BY peptide ORDER BY intensity DESC, proforma, charge) = 1
    )
)
SELECT proforma, first_residue, first_residue + length(peptide) - 1 AS last_residue, rt_seconds / 60 AS minutes, height
FROM peaks JOIN own USING (peptide)
QUALIFY row_number() OVER (PARTITION BY proforma ORDER BY height DESC, rt_seconds) = 1 ORDER BY height DESC, rt_seconds

-- name: odd_peaks
SELECT sample, run_id, rt_seconds / 60 AS rt_minutes, mz, charge, mass, relative_height AS relative_intensity, proforma, remark, is_only_here
FROM map_peaks WHERE proforma IS NULL OR is_only_here ORDER BY relative_height DESC, run_id, mz
