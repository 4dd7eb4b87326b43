-- A protein's modified peptides: each change, its place in the protein, and the spectra with and without it.
-- $protein = NULL: an accession, or a part of it between bars, such as P02769 or ALBU_BOVIN; all proteins if left out
-- $max_q = 0.01: the highest q-value to accept
WITH wanted AS (
    SELECT protein_id, accession FROM proteins
    WHERE $protein::VARCHAR IS NULL OR lower($protein) = lower(accession)
        OR list_contains(string_split(lower(accession), '|'), lower($protein))
),
placed AS (
    SELECT protein_id, accession, first_residue, last_residue, spectrum_id, match_id, peptide, proforma, q_value
    FROM peptide_matches JOIN spectra USING (spectrum_id) JOIN peptide_proteins USING (run_id, peptide, is_decoy)
    JOIN wanted USING (protein_id)
    WHERE rank = 1 AND NOT is_decoy AND q_value <= $max_q::DOUBLE
),
changes AS (FROM match_modifications WHERE kind <> 'fixed'),
plain AS (
    SELECT protein_id, first_residue, peptide, count(*) AS n
    FROM placed ANTI JOIN changes USING (spectrum_id, match_id) GROUP BY ALL
),
modified AS (
    SELECT protein_id, accession, first_residue, last_residue, peptide, proforma, first_position, last_position, kind, name,
        median(mass) AS mass, count(*) AS n_spectra, min(q_value) AS best_q, arg_min(spectrum_id, (q_value, spectrum_id)) AS best
    FROM placed JOIN changes USING (spectrum_id, match_id) GROUP BY ALL
)
SELECT
    accession, first_residue, last_residue, proforma,
    CASE
        WHEN first_position < last_position
            THEN (first_residue + first_position - 1) || ' to ' || (first_residue + last_position - 1)
        WHEN first_position = 0 THEN 'N-terminus of ' || peptide[1] || first_residue
        WHEN first_position > length(peptide) THEN 'C-terminus of ' || peptide[-1] || last_residue
        ELSE peptide[first_position] || (first_residue + first_position - 1)
    END AS site,
    kind, name, mass, n_spectra, coalesce(plain.n, 0) AS n_unmodified_spectra, best_q AS q_value, best AS best_spectrum_id
FROM modified LEFT JOIN plain USING (protein_id, first_residue, peptide)
UNION ALL BY NAME
SELECT error('There is no protein "' || $protein || '". The table proteins lists their accessions.')::VARCHAR AS accession
WHERE $protein IS NOT NULL AND NOT EXISTS (FROM wanted)
ORDER BY accession, first_residue, last_residue, proforma, site
