-- name: shown
SELECT kind, parameters, version, analysis_id, findings,
    (SELECT list(run_id ORDER BY run_id) FROM latest_analyses l JOIN runs USING (run_id) WHERE l.analysis_id = a.analysis_id)
FROM analyses a SEMI JOIN (FROM latest_analyses SEMI JOIN runs USING (run_id)) USING (analysis_id)
WHERE kind <> 'quantify' OR analysis_id IN (SELECT analysis_id FROM latest_quantification)
ORDER BY analysis_id;

-- name: has_decoys
SELECT EXISTS (FROM proteins WHERE is_decoy AND list_contains(?, file_id));

-- name: search
WITH own AS (SELECT spectrum_id FROM spectra WHERE list_contains($runs, run_id))
SELECT
    EXISTS (
        FROM all_calibrations JOIN analyses USING (analysis_id)
        WHERE list_contains($instruments::VARCHAR[], instrument) AND analysis_id < list_max($searches)
    ),
    EXISTS (FROM window_precursors SEMI JOIN own USING (spectrum_id)),
    EXISTS (FROM psms SEMI JOIN own USING (spectrum_id) WHERE predicted_rt_seconds IS NOT NULL),
    (
        SELECT count(DISTINCT run_id) FROM analyses JOIN latest_analyses USING (analysis_id)
        WHERE list_contains($runs, run_id) AND (findings ->> 'rescored')::BOOLEAN
    ),
    EXISTS (FROM psm_modifications SEMI JOIN own USING (spectrum_id) WHERE kind <> 'fixed' AND site_probability IS NOT NULL),
    EXISTS (FROM psm_modifications SEMI JOIN own USING (spectrum_id) WHERE variant IS NOT NULL),
    EXISTS (FROM match_predictions SEMI JOIN own USING (spectrum_id) WHERE spectral_angle IS NOT NULL);

-- name: accepted_by_class
-- The runs of a pool share their decoys.
WITH pools AS (
    SELECT run_id, list_min(list_append((findings -> 'searched_with')::INTEGER[], run_id)) AS pool
    FROM analyses JOIN latest_analyses USING (analysis_id, kind) WHERE kind = 'search'
)
SELECT pool, replace(match_class, 'misread', 'shifted') AS class, is_coisolated, count(*)
FROM peptide_matches JOIN spectra USING (spectrum_id) JOIN pools USING (run_id)
WHERE q_value <= 0.01 AND NOT is_decoy
GROUP BY ALL ORDER BY is_coisolated, class, pool;

-- name: n_pooled
SELECT count(*) FROM analyses JOIN latest_analyses USING (analysis_id, kind)
WHERE kind = 'search' AND json_array_length(findings -> 'searched_with') > 0;

-- name: accepted
SELECT (SELECT count(*) FROM study_peptides WHERE q_value <= 0.01), count(*), count(*) FILTER (n_peptides = 0),
    EXISTS (FROM protein_groups WHERE n_tags > 0)
FROM protein_groups WHERE q_value <= 0.01;

-- name: precursor_quantities
SELECT count(*) > 0, bool_or(is_transferred),
    EXISTS (FROM precursors SEMI JOIN reporter_intensities USING (spectrum_id) WHERE purity IS NOT NULL)
FROM precursor_quantities SEMI JOIN assays USING (run_id);

-- name: samples
SELECT count(*), bool_or(n_fractions > 1), bool_or(n_measurements > 1), EXISTS (FROM site_quantities)
FROM (
    SELECT count(DISTINCT fraction) AS n_fractions,
        count(DISTINCT (plex, if(plex = 0, replicate::VARCHAR, channel))) AS n_measurements
    FROM assays GROUP BY sample
);

-- name: blocks
SELECT
    EXISTS (SELECT 1 FROM assays WHERE subject IS NOT NULL GROUP BY subject HAVING count(DISTINCT condition) > 1),
    count(DISTINCT plex) > 1,
    count(DISTINCT batch) > 1
FROM assays WHERE condition IS NOT NULL;

-- name: proteoforms
SELECT
    (SELECT count(*) FROM proteoform_matches WHERE list_contains($1, analysis_id) AND q_value <= 0.01 AND NOT is_decoy),
    (SELECT count(*) FROM proteoforms WHERE list_contains($1, analysis_id) AND q_value <= 0.01 AND NOT is_decoy),
    (SELECT count(*) FROM proteoform_proteins WHERE list_contains($1, analysis_id) AND q_value <= 0.01 AND NOT is_decoy);

-- name: is_deconvolved
SELECT EXISTS (
    FROM analyses
    WHERE kind = 'deconvolve' AND (parameters ->> 'method') <> 'file' AND list_has_any(run_ids, $runs)
        AND analysis_id IN (SELECT unnest(made_from) FROM analyses WHERE list_contains($analyses, analysis_id))
);

-- name: structure_files
SELECT path FROM files
WHERE kind = 'structures' AND loaded_at <= (SELECT max(started_at) FROM analyses WHERE list_contains(?, analysis_id))
ORDER BY file_id;
