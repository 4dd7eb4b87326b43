-- name: analysed_runs
-- Each run with the kinds of its analyses, the latest first.
SELECT run_id, name, path, instrument, content,
    coalesce(list(kind ORDER BY analysis_id DESC) FILTER (kind IS NOT NULL), []) AS kinds,
    max(analysis_id) FILTER (kind = 'search') AS search_id
FROM runs LEFT JOIN latest_analyses USING (run_id)
GROUP BY ALL ORDER BY run_id

-- name: latest_analysis
SELECT parameters, findings, warnings FROM analyses
WHERE kind = $kind AND list_contains(run_ids, $run_id) ORDER BY analysis_id DESC LIMIT 1

-- name: run_warnings
SELECT unnest(warnings) AS warning FROM analyses SEMI JOIN (FROM latest_analyses WHERE run_id = $run_id) USING (analysis_id)
WHERE list_contains($kinds, kind) ORDER BY analysis_id

-- name: totals
SELECT
    (SELECT count(*) FROM runs) AS n_runs,
    (SELECT count(*) FROM files) AS n_files,
    (SELECT count(*) FROM spectra) AS n_spectra,
    (SELECT nullif(count(*), 0) FROM proteins) AS n_protein_sequences,
    (SELECT nullif(count(*), 0) FROM compounds) AS n_structures

-- name: found
SELECT
    (SELECT count(*) FROM protein_groups WHERE q_value <= $fdr) AS "Protein groups at 1% FDR",
    (SELECT count(DISTINCT group_id) FROM protein_quantities WHERE q_value <= $fdr) AS "Quantified",
    (SELECT count(*) FROM study_peptides WHERE q_value <= $fdr) AS "Peptides at 1% FDR",
    (SELECT count(length) FROM all_assembled_proteins SEMI JOIN latest_assembly USING (analysis_id)) AS "Assembled proteins",
    (SELECT count(*) FROM proteoforms WHERE NOT is_decoy AND q_value <= $fdr) AS "Proteoforms at 1% FDR",
    (SELECT count(*) FROM disulfide_bonds SEMI JOIN latest_analyses USING (analysis_id) WHERE is_supported) AS "Disulfide bonds, over all runs",
    (SELECT count(*) FROM crosslinks WHERE q_value <= $fdr) AS "Cross-links at 1% FDR",
    (SELECT count(*) FROM compound_matches WHERE rank = 1 AND NOT is_decoy AND q_value <= $fdr) AS "Spectra of compounds at 1% FDR"

-- name: runs
WITH found AS (
    SELECT run_id, 'search' AS kind, format('identified spectra: {:,}', count(*)) AS result
    FROM all_psms JOIN latest_analyses USING (analysis_id) WHERE rank = 1 AND NOT is_decoy AND q_value <= $fdr GROUP BY run_id
    UNION ALL
    SELECT run_id, 'denovo', format('reads with a probability of 0.9 or more: {:,}', n_confident) FROM denovo_runs
    UNION ALL
    SELECT run_id, 'proteoforms', format('spectra with a proteoform: {:,}', count(*))
    FROM proteoform_matches JOIN spectra USING (spectrum_id) WHERE NOT is_decoy AND q_value <= $fdr GROUP BY run_id
    UNION ALL
    SELECT run_id, 'annotate', format('spectra explained beyond chance: {:,}', count(*))
    FROM annotated_spectra JOIN spectra USING (spectrum_id) WHERE p_value <= $fragment_fdr GROUP BY run_id
    UNION ALL
    SELECT run_id, 'ladders', format('ladders: {:,}', count(*))
    FROM ladders JOIN spectra USING (spectrum_id) WHERE p_value <= $fragment_fdr GROUP BY run_id
    UNION ALL
    SELECT run_id, 'disulfides', format('disulfide bonds: {:,}', count(*))
    FROM disulfide_bonds JOIN latest_analyses USING (analysis_id) WHERE is_supported GROUP BY run_id
    UNION ALL
    SELECT run_id, 'crosslinks', format('cross-linked spectra: {:,}', count(*))
    FROM crosslink_matches JOIN spectra USING (spectrum_id) WHERE kind = 'cross' AND NOT is_decoy AND q_value <= $fdr GROUP BY run_id
    UNION ALL
    SELECT run_id, 'dereplicate', format('spectra matched to compounds: {:,}', count(*))
    FROM compound_matches JOIN spectra USING (spectrum_id) WHERE rank = 1 AND NOT is_decoy AND q_value <= $fdr GROUP BY run_id
),
results AS (
    SELECT run_id, string_agg(coalesce(result, 'nothing from ' || kind), '; ' ORDER BY analysis_id) AS results
    FROM latest_analyses LEFT JOIN found USING (run_id, kind)
    WHERE kind IN ('search', 'proteoforms', 'annotate', 'ladders', 'disulfides', 'crosslinks', 'dereplicate') GROUP BY run_id
)
SELECT run_id, name AS run, n_loaded AS n_spectra, instrument, coalesce(results, 'not analysed') AS results
FROM runs JOIN files USING (file_id) LEFT JOIN results USING (run_id) ORDER BY run_id

-- name: files
SELECT path, kind, format, n_loaded, nullif(array_to_string(remarks, ' '), '') AS remarks, loaded_at FROM files ORDER BY file_id

-- name: analyses
SELECT analysis_id, kind,
    (SELECT string_agg(name, ', ' ORDER BY run_id) FROM runs WHERE list_contains(run_ids, run_id)) AS runs,
    array_to_string([
        key || '=' || json_extract_string(parameters, key) FOR key IN json_keys(parameters)
        IF json_extract_string(parameters, key) IS NOT NULL
    ], '  ').replace('"', '') AS parameters,
    nullif(array_to_string(warnings, ' '), '') AS warnings, version, finished_at
FROM analyses ORDER BY analysis_id DESC

-- name: run_size
SELECT count(*) AS n_spectra, coalesce(min(spectrum_id), 0) AS first_spectrum_id FROM spectra WHERE run_id = $run_id

-- name: run_spectra
SELECT spectrum_id, scan, title, precursor_mz, charge, rt_seconds / 60 AS rt_minutes, activation, n_peaks
FROM spectra WHERE run_id = $run_id ORDER BY spectrum_id

-- name: spectrum
SELECT *, rt_seconds / 60 AS rt_minutes,
    (SELECT name FROM runs WHERE run_id = s.run_id) AS run,
    coalesce((SELECT list(kind ORDER BY analysis_id DESC) FROM latest_analyses WHERE run_id = s.run_id), []) AS kinds
FROM spectra s WHERE spectrum_id = $spectrum_id

-- name: peaks
-- A file of masses has no peaks, so its masses stand in, each at its own charge.
SELECT mz AS x, intensity FROM peaks WHERE spectrum_id = $spectrum_id
UNION ALL
SELECT mass / greatest(coalesce(ions.charge, 1), 1) + $proton, intensity
FROM ions JOIN spectra USING (spectrum_id) JOIN runs USING (run_id) WHERE spectrum_id = $spectrum_id AND content <> 'peaks'
ORDER BY x

-- name: masses
SELECT mass AS x, intensity FROM ions WHERE spectrum_id = $spectrum_id ORDER BY x

-- name: calibrations
FROM calibrations ORDER BY analysis_id DESC NULLS LAST, instrument

-- name: used_instruments
-- A preset is listed only if a run uses it as it is.
SELECT instrument FROM calibrations
WHERE analysis_id IS NOT NULL OR lower(instrument) IN (SELECT lower(instrument) FROM runs) ORDER BY instrument

-- name: criteria
FROM criteria WHERE instrument = $instrument ORDER BY bin_index

-- name: schema
SELECT table_name AS name, about,
    list({'name': column_name, 'type': lower(data_type), 'about': comment} ORDER BY column_index) AS columns
FROM duckdb_columns() JOIN (
    SELECT table_name, comment AS about FROM duckdb_tables() UNION ALL SELECT view_name, comment FROM duckdb_views()
) USING (table_name)
WHERE database_name = current_database() AND NOT internal
GROUP BY table_name, about ORDER BY name
