-- The protein groups that hold each peptide of the study at 1% FDR. A group that fails the FDR takes none from one that passes.
CREATE OR REPLACE VIEW peptide_groups AS
WITH holders AS (
    SELECT DISTINCT peptide, group_id, g.n_peptides, g.rank
    FROM peptide_proteins JOIN protein_members USING (protein_id) JOIN protein_groups g USING (group_id)
    WHERE NOT is_decoy AND peptide NOT IN (SELECT peptide FROM study_peptides WHERE q_value > 0.01)
    QUALIFY q_value <= 0.01 OR min(q_value) OVER (PARTITION BY peptide) > 0.01
)
SELECT peptide, group_id,
    count(*) OVER (PARTITION BY peptide) = 1 AS is_unique,  -- Whether no other group holds it.
    row_number() OVER (PARTITION BY peptide ORDER BY n_peptides DESC, rank) = 1 AS is_razor  -- Whether this is its group with the most peptides, or its only one.
FROM holders;
