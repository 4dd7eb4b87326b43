-- Each distinct peptide that is some precursor's best match, with the score that it has without its protein's support.
-- It is accepted as it is over all runs together, so that the proteins' peptides are those of the study.
SELECT translate(peptide, 'IJ', 'LL') AS key, bool_and(is_decoy) AS is_decoy, max(own_score) AS score,
    count(*) FILTER (q_value <= 0.01) AS n_spectra,
    key IN (
        SELECT translate(peptide, 'IJ', 'LL') FROM all_study_peptides WHERE analysis_id = $study AND q_value <= 0.01
    ) AS is_accepted
FROM all_peptide_matches WHERE list_contains($searches, analysis_id) AND rank = 1
GROUP BY key ORDER BY key
