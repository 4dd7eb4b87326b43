-- The precursors that carry each confidently placed modification, by site. A site counts in its group's best protein that holds it.
WITH confident AS (
    SELECT DISTINCT peptide, coalesce(lightest, proforma) AS proforma, name, least(greatest(site, 1), length(peptide)) AS site
    FROM peptide_matches JOIN match_modifications USING (match_id)
    LEFT JOIN (FROM all_heavy_forms WHERE analysis_id = $analysis_id) USING (proforma)
    WHERE rank = 1 AND NOT is_decoy AND q_value <= $fdr AND kind <> 'fixed' AND site_probability >= $least_probability
        AND coalesce(origin, 'modification') IN ('modification', 'substitution') AND NOT regexp_matches(name, $labels)
        AND NOT list_contains($pair_labels::VARCHAR[], name)
),
places AS (
    SELECT DISTINCT ON (group_id, peptide) group_id, peptide, protein_id, first_residue
    FROM peptide_proteins JOIN protein_members USING (protein_id) WHERE NOT is_decoy
    ORDER BY is_leader DESC, n_peptides DESC, protein_id, first_residue
),
carriers AS (
    SELECT DISTINCT group_id, protein_id, first_residue + site - 1 AS position, name, peptide, precursor_id
    FROM all_peptide_quantities JOIN confident USING (peptide, proforma) JOIN places USING (group_id, peptide)
    WHERE analysis_id = $analysis_id
)
SELECT
    dense_rank() OVER (ORDER BY group_id, protein_id, position, name) - 1 AS owner,
    dense_rank() OVER (ORDER BY peptide) AS peptide_id, precursor_id, group_id, protein_id, position, name
FROM carriers ORDER BY owner, precursor_id
