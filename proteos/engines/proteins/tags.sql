-- The tag matches of unidentified spectra, with a spectrum counted once for each protein, and a stretch of a protein once for all spectra.
WITH once_a_spectrum AS (
    FROM all_tag_matches ANTI JOIN (FROM psms WHERE q_value <= 0.01) USING (spectrum_id)
    WHERE list_contains($searches, analysis_id)
    QUALIFY row_number() OVER (PARTITION BY target_id, is_decoy, spectrum_id ORDER BY chance, first_residue) = 1
), stretches AS (
    SELECT *, sum(is_new) OVER (PARTITION BY target_id, is_decoy ORDER BY first_residue, spectrum_id) AS stretch
    FROM (
        SELECT *, coalesce(first_residue > lag(last_residue) OVER along, true)::INT AS is_new FROM once_a_spectrum
        WINDOW along AS (PARTITION BY target_id, is_decoy ORDER BY first_residue, spectrum_id)
    )
)
SELECT target_id, is_decoy, spectrum_id, chance FROM stretches
QUALIFY row_number() OVER (PARTITION BY target_id, is_decoy, stretch ORDER BY chance, spectrum_id) = 1
ORDER BY ALL
