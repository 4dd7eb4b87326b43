-- Which proteins or sites differ from the reference condition: fold change, a moderated t-test, and q-values.
-- $a = NULL: the reference condition; if left out, the one that the table of samples names first
-- $b = NULL: the condition to compare with it; if left out, each of the others
-- $of = proteins: proteins, sites, or corrected_sites for sites divided by their protein
-- $batches = true: compare within the subjects and batches of the table of samples
-- $min_peptides = 1: an amount counts if it rests on this many peptides
-- $protein_fdr = 0.01: the highest q-value of a protein's identification
SELECT
    accession::VARCHAR AS accession, uniprot_accession(accession::VARCHAR) AS uniprot, gene,
    site::VARCHAR AS site, modification::VARCHAR AS modification,
    log2_fold_change::FLOAT AS log2_fold_change, p_value::FLOAT AS p_value, q_value::FLOAT AS q_value,
    standard_error::FLOAT AS standard_error, n_peptides::INTEGER AS n_peptides, n_a, n_b,
    mean_a::FLOAT AS mean_a, mean_b::FLOAT AS mean_b, condition_a::VARCHAR AS condition_a, condition_b::VARCHAR AS condition_b,
    is_contaminant, description, group_id,
    CASE WHEN is_of_presence THEN 'presence' WHEN p_value IS NOT NULL THEN 'amounts' END AS test
FROM query_table($tested_pairs)
JOIN (SELECT group_id, protein_id FROM protein_groups) USING (group_id)
JOIN (SELECT * EXCLUDE (accession) FROM protein_names) USING (protein_id)
ORDER BY p_value NULLS LAST, abs(log2_fold_change) DESC NULLS LAST, accession, site, modification, condition_b
