-- Good spectra that a search left unidentified, best first, each with its surest tag and the nearest miss.
-- $min_quality = 0.8: the least probability that the spectrum's best tag is right
-- $max_q = 0.01: the highest q-value that counts as identified
WITH best AS (FROM psms WHERE rank = 1),
tagged AS (
    SELECT spectrum_id, array_to_string(list_sort(list_distinct(list(accession)))[:5], ' ') AS tag_found_in
    FROM (FROM tag_matches WHERE NOT is_decoy) JOIN proteins USING (protein_id)
    GROUP BY spectrum_id
)
SELECT
    name AS run, spectrum_id, scan, precursor_mz, spectra.charge, quality, best_tag, tag_found_in,
    if(NOT is_decoy, proforma, NULL) AS nearest_miss, if(NOT is_decoy, q_value, NULL) AS q_value
FROM spectrum_quality JOIN spectra USING (spectrum_id) JOIN runs USING (run_id)
SEMI JOIN (FROM latest_analyses WHERE kind = 'search') USING (run_id)
LEFT JOIN best USING (spectrum_id) LEFT JOIN tagged USING (spectrum_id)
WHERE quality >= $min_quality::DOUBLE AND NOT coalesce(best.q_value <= $max_q::DOUBLE AND NOT is_decoy, false)
ORDER BY quality DESC, spectrum_id
