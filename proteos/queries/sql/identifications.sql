-- The identified spectra, each with its peptide and the best protein that holds it.
-- $max_q = 0.01: the highest q-value to accept
WITH holders AS (
    SELECT run_id, peptide, count(DISTINCT protein_id) AS n_proteins,
        first(proteins.accession ORDER BY rank NULLS LAST, protein_id) AS accession
    FROM (FROM peptide_proteins WHERE NOT is_decoy) JOIN proteins USING (protein_id)
    LEFT JOIN protein_groups USING (protein_id)
    GROUP BY ALL
)
SELECT
    name AS run, spectrum_id, scan, rt_seconds, coalesce(matched_mz, mz) AS precursor_mz, psms.charge, peptide, proforma, mass_shift,
    error_ppm, score, q_value, accession, uniprot_accession(accession) AS uniprot, n_proteins
FROM psms JOIN spectra USING (spectrum_id) JOIN precursors USING (spectrum_id) JOIN runs USING (run_id)
JOIN holders USING (run_id, peptide)
WHERE rank = 1 AND NOT is_decoy AND q_value <= $max_q::DOUBLE
ORDER BY spectrum_id
