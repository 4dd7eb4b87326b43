-- What the open search added: matches outside the closed search's space, by the change that they need.
-- $max_q = 0.01: the highest q-value to accept
WITH searched_openly AS (
    SELECT run_id FROM latest_analyses JOIN analyses USING (analysis_id, kind)
    WHERE kind = 'search' AND (parameters ->> 'mode') = 'open'
),
unstated AS (
    SELECT match_id, string_agg(coalesce(name, printf('%+.2f', mass)), ' and ' ORDER BY name, mass) AS change
    FROM match_modifications WHERE kind NOT IN ('fixed', 'variable') GROUP BY ALL
),
accepted AS (
    SELECT *, change IS NOT NULL OR match_class <> 'plain' AS is_added,
        bool_and(is_added) OVER (PARTITION BY run_id, peptide) AS is_new, count(*) OVER (PARTITION BY run_id) AS n_of_run
    FROM peptide_matches JOIN spectra USING (spectrum_id) SEMI JOIN searched_openly USING (run_id)
    JOIN (SELECT run_id, peptide, q_value <= $max_q::DOUBLE AS counts FROM peptides) USING (run_id, peptide)
    LEFT JOIN unstated USING (match_id)
    WHERE rank = 1 AND NOT is_decoy AND q_value <= $max_q::DOUBLE
)
SELECT
    name AS run,
    if(grouping(change) = 1, 'all additions', coalesce(change, 'an end that the enzyme did not make')) AS addition,
    if(grouping(change) = 0 AND change IS NOT NULL, median(mass_shift), NULL) AS mass_shift,
    count(*) AS n_spectra,
    round(100 * count(*) / min(n_of_run), 1) AS percent_of_identified,
    count(DISTINCT peptide) FILTER (counts) AS n_peptides,
    count(DISTINCT peptide) FILTER (counts AND is_new) AS n_new_peptides,
    arg_max(proforma, (score, spectrum_id)) AS best_match
FROM accepted JOIN runs USING (run_id)
WHERE is_added
GROUP BY GROUPING SETS ((run_id, name, change), (run_id, name))
ORDER BY run_id, grouping(change) DESC, n_spectra DESC, addition
