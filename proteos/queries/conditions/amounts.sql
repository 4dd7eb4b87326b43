-- name: proteins
SELECT group_id, accession, NULL::INTEGER AS position, NULL::VARCHAR AS site, NULL::VARCHAR AS modification,
    sample, intensity, n_peptides, q_value
FROM protein_quantities

-- name: sites
SELECT group_id, accession, position, residue || position AS site, name AS modification,
    sample, intensity, n_peptides, q_value
FROM site_quantities

-- name: corrected_sites
-- Each site over its protein, in the same sample. A protein that rests only on its regulated forms can correct none.
WITH corrected AS (
    SELECT group_id FROM peptide_quantities WHERE counts_for_protein
        AND proforma NOT IN (SELECT proforma FROM form_sites WHERE name <> 'Oxidation' AND name IN (SELECT name FROM site_quantities))
)
SELECT group_id, s.accession, position, residue || position AS site, name AS modification,
    sample, s.intensity / p.intensity AS intensity, s.n_peptides, s.q_value
FROM site_quantities s JOIN protein_quantities p USING (group_id, sample) SEMI JOIN corrected USING (group_id)
