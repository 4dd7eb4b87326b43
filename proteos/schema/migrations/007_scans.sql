ALTER TABLE spectra
    ADD COLUMN isolation_low DOUBLE  -- The lowest m/z of the isolation window.
;

ALTER TABLE spectra
    ADD COLUMN isolation_high DOUBLE  -- The highest m/z of the isolation window.
;

ALTER TABLE spectra
    ADD COLUMN polarity VARCHAR  -- positive or negative, as the file or the precursor's charge says.
;

ALTER TABLE spectra
    ADD COLUMN ion_mobility DOUBLE  -- The precursor's inverse reduced mobility, drift time or compensation voltage.
;

ALTER TABLE spectra
    ADD COLUMN ion_mobility_unit VARCHAR  -- Which of the three it is: Vs/cm2, ms or V.
;

ALTER TABLE spectra
    ADD COLUMN feature_id VARCHAR  -- The id of its feature, or of its record in a library, as the file states it.
;

ALTER TABLE spectra
    ADD COLUMN stated_compound VARCHAR  -- The name that the file gives its compound.
;

ALTER TABLE spectra
    ADD COLUMN stated_adduct VARCHAR  -- The precursor's ion as the file states it, such as [M+Na]+.
;

ALTER TABLE runs
    ADD COLUMN is_dia BOOLEAN DEFAULT false  -- Whether its isolation windows follow a fixed scheme, and not precursors.
;

UPDATE spectra SET polarity = CASE WHEN coalesce(charge, possible_charges[1]) < 0 THEN 'negative' ELSE 'positive' END
WHERE coalesce(charge, possible_charges[1]) IS NOT NULL;

-- MS1 scans, from mzML and mzXML.
CREATE TABLE ms1_scans (
    scan_id INTEGER NOT NULL,  -- The scan's key among those of its level, rising in file order.
    run_id INTEGER NOT NULL,
    scan BIGINT,
    title VARCHAR,
    rt_seconds DOUBLE,
    polarity VARCHAR,  -- positive or negative.
    compensation_voltage DOUBLE,  -- The FAIMS voltage.
    low_mz DOUBLE,  -- The lowest m/z that was scanned.
    high_mz DOUBLE,  -- The highest m/z that was scanned.
    n_peaks INTEGER NOT NULL  -- The number of peaks.
);

-- The centroids of ms1_scans, each scan's by rising m/z, and summed over ion mobility.
CREATE TABLE ms1_peaks (
    run_id INTEGER NOT NULL USING COMPRESSION rle,
    scan_id INTEGER NOT NULL USING COMPRESSION rle,
    mz FLOAT NOT NULL USING COMPRESSION uncompressed,  -- The peak's m/z, to 0.06 ppm.
    intensity FLOAT NOT NULL USING COMPRESSION uncompressed  -- The peak's intensity, above 0.
);

-- Scans of the fragments of fragments, from mzML and mzXML.
CREATE TABLE ms3_scans (
    scan_id INTEGER NOT NULL,
    run_id INTEGER NOT NULL,
    spectrum_id BIGINT,  -- The MS2 scan that it was taken from, or NULL if the file does not tell.
    scan BIGINT,
    title VARCHAR,
    rt_seconds DOUBLE,
    activation VARCHAR,  -- How the fragments were broken.
    notches DOUBLE[] NOT NULL,  -- The m/z of the fragments that were isolated, as far as the file lists them.
    n_peaks INTEGER NOT NULL  -- The number of peaks.
);

-- The centroids of ms3_scans, each scan's by rising m/z.
CREATE TABLE ms3_peaks (
    run_id INTEGER NOT NULL USING COMPRESSION rle,
    scan_id INTEGER NOT NULL USING COMPRESSION rle,
    mz FLOAT NOT NULL USING COMPRESSION uncompressed,  -- The peak's m/z, to 0.06 ppm.
    intensity FLOAT NOT NULL USING COMPRESSION uncompressed  -- The peak's intensity, above 0.
);
