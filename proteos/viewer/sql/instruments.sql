-- name: calibration_runs
SELECT run_number, run_id, run_name AS run, n_matches, fragment_offset_ppm, fragment_sigma_ppm, precursor_offset_ppm,
    precursor_sigma_ppm, share_one_high
FROM calibration_runs WHERE instrument = $instrument ORDER BY run_number

-- name: calibration_history
SELECT step, analysis_id, finished_at, n_runs, n_matches, fragment_offset_ppm, fragment_sigma_ppm, precursor_offset_ppm,
    precursor_sigma_ppm
FROM calibration_history WHERE lower(instrument) = lower($instrument) ORDER BY step DESC

-- name: moved_criteria
-- The bins that moved most, by how often they are seen, in each version of the calibration.
WITH own AS (FROM criteria_history WHERE lower(instrument) = lower($instrument) AND criteria = $criteria)
SELECT criterion, bin, list(step ORDER BY step) AS steps, list(log_odds ORDER BY step) AS log_odds,
    arg_min(log_odds - change, step) FILTER (step = 1) AS in_preset
FROM own GROUP BY criterion, bin
ORDER BY sum(abs(change) * p_signal) DESC NULLS LAST, criterion, bin LIMIT $most
