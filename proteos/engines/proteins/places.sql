-- Where the accepted peptides lie. A peptide that a target holds is no evidence for a decoy.
WITH accepted AS (
    SELECT translate(peptide, 'IJ', 'LL') AS key, is_decoy FROM all_study_peptides WHERE analysis_id = $study AND q_value <= 0.01
), places AS (
    SELECT DISTINCT translate(peptide, 'IJ', 'LL') AS key, target_id, is_decoy, first_residue
    FROM all_peptide_proteins SEMI JOIN (
        FROM all_peptide_matches WHERE list_contains($searches, analysis_id) AND q_value <= 0.01
    ) USING (analysis_id, peptide, is_decoy)
)
FROM places SEMI JOIN accepted USING (key, is_decoy) ORDER BY ALL
