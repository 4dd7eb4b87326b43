-- The runs that each calibration has learned from. They stay listed when a run is dropped, and travel in a saved file.
CREATE TABLE all_calibration_runs (
    analysis_id INTEGER NOT NULL,  -- The analysis that stored the calibration.
    run_number INTEGER NOT NULL,  -- Counts the runs in the order in which they were learned from, from 1.
    run_name VARCHAR NOT NULL,  -- The run's name.
    content_hash VARCHAR NOT NULL,  -- The digest of its file, by which the run is never counted twice.
    n_matches INTEGER,  -- The identifications that it gave. NULL where an earlier version of Proteos kept no count.
    offset_da DOUBLE,  -- This run's fragments read too high by this, plus offset_ppm. NULL if its matches are too few.
    offset_ppm DOUBLE,
    sigma_da DOUBLE,
    sigma_ppm DOUBLE,
    precursor_offset_ppm DOUBLE,
    precursor_sigma_ppm DOUBLE,
    share_one_high DOUBLE
);

INSERT INTO all_calibration_runs BY NAME
SELECT analysis_id, row_number() OVER (PARTITION BY analysis_id ORDER BY run_id) AS run_number, runs.name AS run_name,
    content_hash, alone.* EXCLUDE (analysis_id)
FROM (SELECT analysis_id, unnest(run_ids) AS run_id FROM analyses WHERE kind = 'calibrate')
JOIN runs USING (run_id) JOIN files USING (file_id)
LEFT JOIN (
    SELECT analysis_id, n_matches, offset_da, offset_ppm, sigma_da, sigma_ppm, precursor_offset_ppm,
        precursor_sigma_ppm, share_one_high
    FROM all_calibrations JOIN analyses USING (analysis_id) WHERE len(run_ids) = 1
) AS alone USING (analysis_id)
SEMI JOIN (FROM all_calibrations WHERE n_matches > 0) AS learned USING (analysis_id);

-- How each instrument's mass error moved from run to run: the runs behind its calibration, each measured alone.
CREATE VIEW calibration_runs AS
SELECT instrument, run_number,
    run_id,  -- The run's key; NULL if this database does not hold it.
    coalesce(loaded.name, run_name) AS run_name,
    own.n_matches,
    own.offset_ppm + own.offset_da / 700 * 1e6 AS fragment_offset_ppm,  -- How much too high fragments read, at m/z 700.
    own.sigma_ppm + own.sigma_da / 700 * 1e6 AS fragment_sigma_ppm,  -- Their standard deviation, at m/z 700.
    own.precursor_offset_ppm, own.precursor_sigma_ppm, own.share_one_high
FROM all_calibration_runs AS own JOIN calibrations USING (analysis_id)
LEFT JOIN (
    SELECT content_hash, min(run_id) AS run_id, arg_min(runs.name, run_id) AS name
    FROM runs JOIN files USING (file_id) GROUP BY content_hash
) AS loaded USING (content_hash);

-- Every stored version of each instrument's calibration.
CREATE VIEW calibration_history AS
SELECT instrument,
    row_number() OVER (PARTITION BY lower(instrument) ORDER BY analysis_id) AS step,  -- Counts the versions, from 1.
    analysis_id,
    made_from[1] AS continues,  -- The analysis of the version that it went on from; NULL after a preset or a file.
    finished_at, preset,
    (SELECT count(*) FROM all_calibration_runs AS own WHERE own.analysis_id = stored.analysis_id)
        AS n_runs,  -- The runs that it had learned from by then.
    n_matches,
    offset_ppm + offset_da / 700 * 1e6 AS fragment_offset_ppm,  -- How much too high fragments read, at m/z 700.
    sigma_ppm + sigma_da / 700 * 1e6 AS fragment_sigma_ppm,  -- Their standard deviation, at m/z 700.
    precursor_offset_ppm, precursor_sigma_ppm, share_one_high
FROM all_calibrations AS stored JOIN analyses USING (analysis_id);

-- How each instrument's criteria moved: one row for each bin in each version of its calibration.
CREATE VIEW criteria_history AS
SELECT version.instrument,
    step,  -- Counts the versions, from 1.
    own.analysis_id, own.criteria, own.criterion, own.bin, own.p_signal, own.p_noise, own.log_odds,
    own.log_odds - earlier.log_odds AS change,  -- In log_odds, since the version that it went on from, or its preset.
    own.bin_index
FROM all_criteria AS own JOIN calibration_history AS version USING (analysis_id)
LEFT JOIN all_criteria AS earlier
    ON earlier.analysis_id IS NOT DISTINCT FROM continues
    AND lower(earlier.instrument) = lower(CASE WHEN continues IS NULL THEN preset ELSE version.instrument END)
    AND earlier.criteria = own.criteria AND earlier.criterion = own.criterion AND earlier.bin = own.bin;
