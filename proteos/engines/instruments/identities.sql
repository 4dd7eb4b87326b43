-- The machines whose runs have come under the name $name: in its calibration, in its record, and among the loaded runs.
SELECT instrument_model, serial_number FROM (
    SELECT instrument_model, serial_number, 1 AS source, run_number AS place FROM all_calibration_runs
    WHERE analysis_id = (SELECT max(analysis_id) FROM all_calibrations WHERE lower(instrument) = lower($name))
    UNION ALL
    SELECT instrument_model, serial_number, 2, row_number() OVER (ORDER BY loaded_at, run_name) FROM recorded_runs
    WHERE lower(instrument) = lower($name)
    UNION ALL
    SELECT instrument_model, serial_number, 3, row_number() OVER (ORDER BY name) FROM runs
    WHERE lower(instrument) = lower($name)
)
GROUP BY instrument_model, serial_number ORDER BY min((source, place))
