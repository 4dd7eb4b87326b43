-- Keeps the search's own changes of the good matches that have one to place, the first time that each is met.
INSERT INTO all_searched_changes
SELECT analysis_id, spectrum_id, peptide, charge,
    calculated_mass * (1 + error_ppm / 1e6) + isotope_error * $isotope_step, isotope_error, site, kind, name, mass
FROM all_psms JOIN all_psm_modifications USING (analysis_id, spectrum_id, rank)
ANTI JOIN all_searched_changes USING (analysis_id, spectrum_id, peptide, charge)
WHERE analysis_id = $analysis_id AND q_value <= $good AND kind <> 'fixed'
QUALIFY bool_or(site_probability IS NULL) OVER (PARTITION BY spectrum_id, rank)
ORDER BY spectrum_id, rank, site, mass
