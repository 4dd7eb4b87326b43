-- Each distinct peptide that is some precursor's best match, for each run or for all together. I is read as L.
SELECT CASE WHEN $by_run THEN analysis_id ELSE 0 END AS run, translate(peptide, 'IJ', 'LL') AS key, is_decoy,
    first(peptide ORDER BY score DESC, peptide) AS peptide, max(score) AS score,
    first(class ORDER BY score DESC, class) AS class,
    count(DISTINCT analysis_id) FILTER (q_value <= 0.01) AS n_runs, count(*) FILTER (q_value <= 0.01) AS n_spectra
FROM (
    SELECT analysis_id, rank, peptide, is_decoy, score, q_value, list_position($classes, match_class) - 1 AS class
    FROM all_psms
    UNION ALL
    SELECT analysis_id, rank, peptide, is_decoy, score, q_value, len($classes) FROM all_coisolated_psms
)
WHERE list_contains($searches, analysis_id) AND rank = 1
GROUP BY ALL ORDER BY run, key, is_decoy
