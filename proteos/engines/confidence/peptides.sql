-- Each distinct peptide that is some precursor's best match, for each run or for all together. I is read as L.
SELECT CASE WHEN $by_run THEN analysis_id ELSE 0 END AS run, translate(peptide, 'IJ', 'LL') AS key, is_decoy,
    first(peptide ORDER BY score DESC, peptide) AS peptide, max(score) AS score, min(q_value) AS match_q_value,
    first(class ORDER BY score DESC, class) AS class,
    count(DISTINCT analysis_id) FILTER (q_value <= 0.01) AS n_runs, count(*) FILTER (q_value <= 0.01) AS n_spectra
FROM (
    -- Co-isolated matches are a class of their own.
    SELECT *, CASE WHEN is_coisolated THEN len($classes) ELSE list_position($classes, match_class) - 1 END AS class
    FROM query_table($matches)
)
WHERE list_contains($searches, analysis_id) AND rank = 1
GROUP BY ALL ORDER BY run, key, is_decoy
