ALTER TABLE ms1_scans
    ADD COLUMN scan_windows DOUBLE[][]  -- The ranges [low, high] of m/z that were scanned, if there are gaps between them, as in BoxCar. Else NULL.
;
