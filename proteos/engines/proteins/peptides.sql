-- Each distinct peptide that is some precursor's best match, with the score that it has without its protein's support.
SELECT translate(peptide, 'IJ', 'LL') AS key, bool_and(is_decoy) AS is_decoy, max(own_score) AS score,
    min(peptide_q_value) <= 0.01 AS is_accepted, count(*) FILTER (q_value <= 0.01) AS n_spectra
FROM all_peptide_matches WHERE list_contains($searches, analysis_id) AND rank = 1
GROUP BY key ORDER BY key
