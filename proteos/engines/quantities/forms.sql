-- The precursors of each form of a peptide.
SELECT dense_rank() OVER (ORDER BY peptide, proforma) - 1 AS owner, 0 AS peptide_id, precursor_id, peptide, proforma
FROM (SELECT DISTINCT peptide, proforma, precursor_id FROM all_peptide_quantities WHERE analysis_id = $analysis_id)
ORDER BY owner, precursor_id
