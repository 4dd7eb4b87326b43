-- The precursors that each protein group's quantity rests on.
SELECT
    dense_rank() OVER (ORDER BY group_id) - 1 AS owner, dense_rank() OVER (ORDER BY peptide) AS peptide_id,
    precursor_id, group_id
FROM (
    SELECT DISTINCT group_id, peptide, precursor_id FROM all_peptide_quantities
    WHERE analysis_id = $analysis_id AND counts_for_protein
)
ORDER BY owner, precursor_id
