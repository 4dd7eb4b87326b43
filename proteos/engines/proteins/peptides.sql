-- Each distinct peptide that is some precursor's best match. Its score leaves out what its protein lent it.
SELECT translate(peptide, 'IJ', 'LL') AS key, bool_and(is_decoy) AS is_decoy,
    max(score - $support_weight * protein_support) AS score,
    min(peptide_q_value) <= 0.01 AS is_accepted, count(*) FILTER (q_value <= 0.01) AS n_spectra
FROM (FROM all_psms UNION ALL FROM all_coisolated_psms) WHERE list_contains($searches, analysis_id) AND rank = 1
GROUP BY key ORDER BY key
