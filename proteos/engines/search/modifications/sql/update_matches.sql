UPDATE all_psms m
SET proforma = e.proforma, calculated_mass = e.calculated_mass, mass_shift = e.mass_shift,
    isotope_error = e.isotope_error, error_ppm = e.error_ppm
FROM _explained e WHERE analysis_id = $analysis_id AND m.spectrum_id = e.spectrum_id AND m.rank = e.rank
