-- name: proteins
SELECT group_id, accession, NULL::INTEGER AS position, NULL::VARCHAR AS site, NULL::VARCHAR AS modification,
    sample, intensity, n_peptides, q_value
FROM protein_quantities

-- name: sites
SELECT group_id, accession, position, residue || position AS site, name AS modification,
    sample, intensity, n_peptides, q_value
FROM site_quantities
