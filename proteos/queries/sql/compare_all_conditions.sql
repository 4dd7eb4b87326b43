-- Which proteins or sites differ between any of the conditions: a moderated F-test, and q-values.
-- $of = proteins: proteins, sites, or corrected_sites for sites divided by their protein
-- $batches = true: compare within the subjects and batches of the table of samples
-- $min_peptides = 1: an amount counts if it rests on this many peptides
-- $protein_fdr = 0.01: the highest q-value of a protein's identification
SELECT
    accession::VARCHAR AS accession, uniprot_accession(accession::VARCHAR) AS uniprot, gene,
    site::VARCHAR AS site, modification::VARCHAR AS modification,
    log2_range::FLOAT AS log2_range, highest::VARCHAR AS highest, lowest::VARCHAR AS lowest,
    f::FLOAT AS f, p_value::FLOAT AS p_value, q_value::FLOAT AS q_value,
    n_peptides::INTEGER AS n_peptides, n_conditions, n_samples, is_contaminant, description, group_id,
    CASE WHEN is_of_presence THEN 'presence' WHEN p_value IS NOT NULL THEN 'amounts' END AS test
FROM query_table($tested_together)
JOIN (SELECT group_id, protein_id FROM protein_groups) USING (group_id)
JOIN (SELECT * EXCLUDE (accession) FROM protein_names) USING (protein_id)
ORDER BY p_value NULLS LAST, log2_range DESC NULLS LAST, accession, site, modification
