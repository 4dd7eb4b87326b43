-- name: measure
-- Each searched run's key, and then its row of recorded_runs.
SELECT run_id, quality.instrument, content_hash, run, $study, instrument_model, serial_number, quality.acquired_at, loaded_at,
    to_json(quality)
FROM run_quality AS quality JOIN runs USING (run_id) JOIN files USING (file_id)

-- name: forget
DELETE FROM recorded_runs WHERE list_contains(?, content_hash)

-- name: record
INSERT INTO recorded_runs VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)

-- name: compare
SELECT run, label, value, low_limit, high_limit, is_outside
FROM instrument_history JOIN watched_figures USING (figure)
WHERE lower(instrument) = lower(?) AND list_contains(?, content_hash) ORDER BY dated_at, run, place
