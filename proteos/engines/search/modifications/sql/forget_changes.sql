DELETE FROM all_psm_modifications c USING _explained e
WHERE analysis_id = $analysis_id AND c.spectrum_id = e.spectrum_id AND c.rank = e.rank AND kind <> 'fixed'
