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

-- name: watched_instruments
-- This study's come first.
SELECT min(instrument) AS instrument FROM (
    SELECT instrument, true AS is_own FROM runs SEMI JOIN (FROM latest_analyses WHERE kind = 'search') USING (run_id)
    UNION ALL SELECT instrument, false FROM recorded_runs
    WHERE content_hash NOT IN (SELECT content_hash FROM files JOIN runs USING (file_id) JOIN latest_analyses l USING (run_id) WHERE l.kind = 'search')
)
WHERE instrument IS NOT NULL GROUP BY lower(instrument) ORDER BY bool_or(is_own) DESC, 1

-- name: instrument_history
SELECT figure, label, run_id, run, dated_at, acquired_at, value, usual, low_limit, high_limit, is_outside
FROM instrument_history JOIN watched_figures USING (figure)
WHERE lower(instrument) = lower($instrument) ORDER BY place, dated_at, run

-- name: outside_limits
SELECT dated_at AS date, run_id, run, label AS figure, value AS run_value, low_limit, high_limit, study
FROM instrument_history JOIN watched_figures USING (figure)
WHERE lower(instrument) = lower($instrument) AND is_outside ORDER BY dated_at DESC, run, place
