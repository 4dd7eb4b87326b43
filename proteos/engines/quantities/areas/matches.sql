-- The accepted matches of some runs, each with the number of its form. Forms are numbered from the best one down.
WITH accepted AS (
    SELECT run_id, spectrum_id, rt_seconds, peptide, proforma, found.charge, score, q_value,
        calculated_mass / found.charge + $proton AS calculated_mz,
        CASE WHEN ion_mobility_unit = 'V' THEN ion_mobility ELSE 0 END AS voltage,
        precursors.mz / calculated_mz - 1 AS error
    FROM peptide_matches found
    JOIN spectra USING (spectrum_id) JOIN precursors USING (spectrum_id)
    WHERE list_contains($runs, run_id) AND rank = 1 AND NOT is_decoy AND q_value <= $fdr AND rt_seconds IS NOT NULL
),
forms AS (
    SELECT proforma, charge, min(peptide) AS peptide, median(calculated_mz) AS mz,
        -- False peptides add up over the runs, and a transfer would give each a full row of quantities.
        min(peptide) NOT IN (SELECT peptide FROM study_peptides WHERE q_value > $fdr) AS is_transferable,
        row_number() OVER (ORDER BY max(score) DESC, proforma, charge) - 1 AS form
    FROM accepted GROUP BY proforma, charge
)
SELECT run_id, form, proforma, forms.peptide, charge, mz, is_transferable, rt_seconds, voltage, q_value, coalesce(error, 1) AS error
FROM accepted JOIN forms USING (proforma, charge)
ORDER BY run_id, form, rt_seconds, spectrum_id
