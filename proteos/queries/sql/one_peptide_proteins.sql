-- Accepted proteins that rest on one peptide, each with that peptide's best match, to be checked by eye.
-- $max_q = 0.01: the highest q-value of a protein group
SELECT
    groups.rank, accession, groups.q_value, n_spectra, n_tags, n_unique_peptides = 0 AS is_shared, proforma,
    best.score, best.q_value AS match_q_value, spectrum_id AS best_spectrum_id, description, match_id
FROM protein_groups AS groups
JOIN peptide_proteins USING (protein_id)
JOIN (FROM peptide_matches JOIN spectra USING (spectrum_id) WHERE rank = 1) AS best USING (run_id, peptide, is_decoy)
WHERE n_peptides = 1 AND groups.q_value <= $max_q::DOUBLE AND NOT is_decoy
QUALIFY row_number() OVER (
    PARTITION BY group_id ORDER BY greatest(best.q_value, peptide_q_value), best.score DESC, match_id
) = 1
ORDER BY groups.rank
