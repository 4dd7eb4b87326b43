WITH peptides AS (
    SELECT spectrum_id, list((protein_id, accession, first_residue, last_residue, proforma, linked_at) ORDER BY part) AS peptides
    FROM crosslink_peptides GROUP BY spectrum_id
)
SELECT spectrum_id, spectrum_index, scan, title, rt_seconds, kind, match.charge, mass, isotope_error, precursors.mz, score,
    q_value, [probability_a, probability_b], link_id, activation, peptides
FROM crosslink_matches AS match JOIN spectra USING (spectrum_id) JOIN precursors USING (spectrum_id) JOIN peptides USING (spectrum_id)
WHERE run_id = $run AND q_value <= $max_q AND NOT is_decoy ORDER BY spectrum_id
