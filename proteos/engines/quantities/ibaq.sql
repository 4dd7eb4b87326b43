-- The precursors that iBAQ adds up, for the groups of proteins.sql. It divides by all of a protein's peptides, so it
-- takes the razor ones and every modified form too. Otherwise a protein with a homolog would seem many times rarer.
WITH measured AS (
    SELECT DISTINCT group_id, peptide, precursor_id, counts_for_protein FROM all_peptide_quantities
    WHERE analysis_id = $analysis_id
)
SELECT dense_rank() OVER (ORDER BY g.group_id) - 1 AS owner, 0 AS peptide_id, precursor_id
FROM measured JOIN peptide_groups g USING (peptide)
WHERE is_razor AND g.group_id IN (SELECT group_id FROM measured WHERE counts_for_protein)
ORDER BY owner, precursor_id
