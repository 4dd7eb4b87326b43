-- Good spectra that a search left unidentified, best first, each with its surest tag and the nearest miss.
-- $min_quality = NULL: the least probability that the best tag is right; if left out, the median of the run's identified spectra, or 0.5 if that is lower
-- $max_q = 0.01: the highest q-value that counts as identified
WITH judged AS (
    SELECT run_id, spectrum_id, scan, precursor_mz, spectra.charge, quality, best_tag, proforma, q_value,
        coalesce(q_value <= $max_q::DOUBLE, false) AS is_identified,
        least(median(quality) FILTER (is_identified) OVER (PARTITION BY run_id), 0.5) AS usual
    FROM spectrum_quality JOIN spectra USING (spectrum_id)
    SEMI JOIN (FROM latest_analyses WHERE kind = 'search') USING (run_id)
    LEFT JOIN (FROM psms WHERE rank = 1 AND NOT is_decoy) USING (spectrum_id)
),
tagged AS (
    SELECT spectrum_id, array_to_string(list_sort(list_distinct(list(accession)))[:5], ' ') AS tag_found_in
    FROM (FROM tag_matches WHERE NOT is_decoy) JOIN proteins USING (protein_id)
    GROUP BY spectrum_id
)
SELECT
    name AS run, spectrum_id, scan, precursor_mz, charge, quality, best_tag, proforma AS nearest_miss, q_value, tag_found_in
FROM judged JOIN runs USING (run_id) LEFT JOIN tagged USING (spectrum_id)
WHERE NOT is_identified AND best_tag IS NOT NULL AND quality >= coalesce($min_quality::DOUBLE, usual)
UNION ALL BY NAME
SELECT error(name || ' has no tags to judge its spectra by, as after a closed search. Run `proteos tags` first.')::VARCHAR AS run
FROM runs SEMI JOIN (FROM latest_analyses WHERE kind = 'search') USING (run_id)
ANTI JOIN (FROM latest_analyses WHERE kind = 'tags') USING (run_id)
ORDER BY quality DESC, spectrum_id
