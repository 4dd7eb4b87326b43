-- The best match of each precursor of some runs as a row of Percolator's input.
WITH chosen AS (
    SELECT spectrum_id, run_id, name, mz AS precursor_mz,
        -- Percolator lets the matches of one ScanNr compete, so no two spectra may share one.
        if(count(DISTINCT scan) OVER () = count(*) OVER (), scan, spectrum_id) AS scan_number
    FROM spectra JOIN precursors USING (spectrum_id) JOIN runs USING (run_id)
    WHERE list_contains($runs, run_id)
),
holders AS (
    SELECT run_id, peptide, places.is_decoy,
        list_sort(list_distinct(list(if(places.is_decoy AND NOT proteins.is_decoy, 'DECOY_', '') || accession))) AS accessions
    FROM peptide_proteins places JOIN proteins USING (protein_id)
    GROUP BY ALL
),
scored AS (
    SELECT * EXCLUDE (scan_number), fragment_score + prior_score AS evidence,
        -- A co-isolated peptide competes with no other match of its spectrum, so it gets a number that none has.
        CASE WHEN is_coisolated THEN max(scan_number) OVER () + count(*) FILTER (is_coisolated) OVER (ORDER BY match_id)
            ELSE scan_number END AS scan_number
    FROM peptide_matches JOIN chosen USING (spectrum_id) JOIN match_predictions USING (spectrum_id, match_id)
)
SELECT
    concat_ws('_', regexp_replace(name, '[\s"]|^[-=+@]', '_', 'g'), scan_number, charge, rank) AS SpecId,
    if(is_decoy, -1, 1) AS Label,
    scan_number AS ScanNr,
    round((coalesce(matched_mz, precursor_mz) - $proton) * charge, 6) AS ExpMass,
    round(calculated_mass, 6) AS CalcMass,
    fragment_score,
    loss_score,
    prior_score,
    coalesce(evidence - max(evidence) OVER rivals, 0) AS lead,
    explained_intensity,
    coalesce(intensity_score, 0) AS intensity_score,
    cleavages_seen,
    coalesce(error_ppm, median(error_ppm) OVER (PARTITION BY run_id), 0)::FLOAT AS error_ppm,
    coalesce(abs(error_ppm - median(error_ppm) OVER (PARTITION BY run_id)), 0)::FLOAT AS error_from_median,
    isotope_error,
    enzymatic_ends,
    missed_cleavages,
    length(peptide) AS peptide_length,
    (match_class IN ('shifted', 'misread'))::INTEGER AS is_shifted,
    abs(mass_shift)::FLOAT AS size_of_shift,
    is_coisolated::INTEGER AS is_coisolated,
    (charge = 1)::INTEGER AS charge_1,
    (charge = 2)::INTEGER AS charge_2,
    (charge = 3)::INTEGER AS charge_3,
    (charge > 3)::INTEGER AS charge_4_or_more,
    '-.' || proforma || '.-' AS Peptide,
    regexp_replace(array_to_string(accessions, chr(9)), '[^\t\P{Cc}]', '_', 'g') AS Proteins
FROM scored JOIN holders USING (run_id, peptide, is_decoy)
WINDOW rivals AS (PARTITION BY spectrum_id, precursor_number ROWS BETWEEN UNBOUNDED PRECEDING AND UNBOUNDED FOLLOWING EXCLUDE CURRENT ROW)
QUALIFY rank = 1
ORDER BY match_id
