ALTER TABLE runs
    ADD COLUMN acquired_at TIMESTAMP  -- When the acquisition began: in UTC, or as the file states it if it names no time zone.
;

ALTER TABLE runs
    ADD COLUMN serial_number VARCHAR  -- The instrument's serial number, as the file states it.
;

ALTER TABLE spectra
    ADD COLUMN injection_ms DOUBLE  -- For how many milliseconds ions were collected.
;

ALTER TABLE spectra
    ADD COLUMN total_ion_current DOUBLE  -- The scan's total ion current, as the file states it.
;

ALTER TABLE ms1_scans
    ADD COLUMN injection_ms DOUBLE
;

ALTER TABLE ms1_scans
    ADD COLUMN total_ion_current DOUBLE  -- The scan's total ion current as the file states it, or else the sum of its peaks.
;

ALTER TABLE ms3_scans
    ADD COLUMN injection_ms DOUBLE
;

ALTER TABLE ms3_scans
    ADD COLUMN total_ion_current DOUBLE  -- The scan's total ion current as the file states it, or else the sum of its peaks.
;

ALTER TABLE all_calibration_runs
    ADD COLUMN instrument_model VARCHAR
;

ALTER TABLE all_calibration_runs
    ADD COLUMN serial_number VARCHAR
;

COMMENT ON TABLE ms1_scans IS 'MS1 scans, from mzML, mzXML and vendors'' files.';

COMMENT ON TABLE ms3_scans IS 'Scans of the fragments of fragments, from mzML, mzXML and Thermo files.';

UPDATE all_calibration_runs SET instrument_model = loaded.instrument_model
FROM (SELECT content_hash, instrument_model FROM runs JOIN files USING (file_id)) AS loaded
WHERE loaded.content_hash = all_calibration_runs.content_hash;

-- The widths of the identified peaks of runs that have no MS1 areas, such as those with reporter ions.
CREATE TABLE all_peak_widths (
    analysis_id INTEGER NOT NULL,
    run_id INTEGER NOT NULL,
    width_seconds DOUBLE NOT NULL  -- The peak's width at half height, after smoothing.
);

-- The width of each identified precursor's peak: from the run's MS1 areas, or else measured by itself.
CREATE VIEW peak_widths AS
WITH of_areas AS (SELECT run_id, width_seconds FROM precursor_quantities WHERE NOT is_transferred)
SELECT run_id, width_seconds FROM of_areas
UNION ALL
SELECT run_id, width_seconds FROM all_peak_widths SEMI JOIN latest_analyses USING (analysis_id) ANTI JOIN of_areas USING (run_id);

-- Each spectrum's best match, if it is a target with a q-value of at most max_q. A shifted match has no error.
CREATE MACRO accepted_psms(max_q) AS TABLE
SELECT * REPLACE (CASE WHEN match_class <> 'shifted' THEN error_ppm END AS error_ppm)
FROM all_psms JOIN (SELECT run_id, analysis_id FROM latest_analyses WHERE kind = 'search') USING (analysis_id)
WHERE rank = 1 AND NOT is_decoy AND q_value <= max_q;

-- What each searched run identified. Whatever shows these counts takes them from here.
CREATE MACRO run_counts(max_q) AS TABLE
SELECT run_id, name AS run, n_spectra, coalesce(identified.n, 0) AS n_identified, n_identified / n_spectra AS identified_share,
    coalesce(distinct_peptides.n, 0) AS n_peptides, precursor_error_ppm, missed_cleavage_share
FROM runs SEMI JOIN (FROM latest_analyses WHERE kind = 'search') USING (run_id)
JOIN (SELECT run_id, count(*) AS n_spectra FROM spectra GROUP BY run_id) USING (run_id)
LEFT JOIN (
    SELECT run_id, count(*) AS n, median(error_ppm) AS precursor_error_ppm, avg((missed_cleavages > 0)::INT) AS missed_cleavage_share
    FROM accepted_psms(max_q) GROUP BY run_id
) AS identified USING (run_id)
LEFT JOIN (SELECT run_id, count(*) AS n FROM peptides WHERE q_value <= max_q GROUP BY run_id) AS distinct_peptides USING (run_id);

-- What a facility watches, one row for each searched run. Identifications are the spectra's best target matches at 1% FDR.
CREATE VIEW run_quality AS
WITH accepted AS (
    SELECT run_id, match_id, peptide, charge, error_ppm FROM accepted_psms(0.01)
), identified AS (
    SELECT run_id, 1.4826 * mad(error_ppm) AS spread, avg(charge) AS charge, avg((charge = 2)::INT) AS doubly,
        avg(coalesce(is_contaminant, false)::INT) AS contaminants, count(DISTINCT passed.group_id) AS n_groups
    FROM accepted LEFT JOIN leading_proteins USING (peptide)
    LEFT JOIN (SELECT group_id FROM protein_groups WHERE q_value <= 0.01) AS passed USING (group_id)
    GROUP BY run_id
), fragments AS (
    SELECT run_id, median(error) AS error, 1.4826 * mad(error) AS spread FROM (
        SELECT run_id, own.error_ppm::DOUBLE AS error FROM match_fragments AS own JOIN accepted USING (match_id) WHERE loss IS NULL
    ) GROUP BY run_id
), ms2 AS (
    SELECT run_id, median(injection_ms) AS injection, avg((injection_ms >= 0.99 * longest)::INT) AS at_limit
    FROM (SELECT run_id, injection_ms, max(injection_ms) OVER (PARTITION BY run_id) AS longest FROM spectra) GROUP BY run_id
), ms1 AS (
    SELECT run_id, count(*) AS n, median(injection_ms) AS injection, median(total_ion_current) AS ion_current,
        median(abs(total_ion_current - previous) / nullif((total_ion_current + previous) / 2, 0)) AS change,
        sum((total_ion_current > 10 * previous)::INT)::BIGINT AS jumps, sum((previous > 10 * total_ion_current)::INT)::BIGINT AS falls
    FROM (
        SELECT run_id, injection_ms, total_ion_current,
            lag(total_ion_current) OVER (PARTITION BY run_id, polarity, compensation_voltage, low_mz, high_mz ORDER BY scan_id) AS previous
        FROM ms1_scans
    ) GROUP BY run_id
), widths AS (
    SELECT run_id, median(width_seconds) AS width FROM peak_widths GROUP BY run_id
)
SELECT run_id,
    run,  -- The run's name.
    instrument, acquired_at,
    n_spectra,  -- Its MS2 spectra.
    n_identified,  -- Those that are identified.
    identified_share,  -- Their share of its MS2 spectra, from 0 to 1.
    n_peptides,  -- Its distinct peptides at 1% FDR.
    coalesce(n_groups, 0) AS n_proteins,  -- The protein groups at 1% FDR that stand for its identifications.
    precursor_error_ppm,  -- The precursors' median error before any correction, without shifted matches.
    identified.spread AS precursor_spread_ppm,  -- Its standard deviation, from the median absolute deviation.
    fragments.error AS fragment_error_ppm,  -- The fragments' median error before any correction.
    fragments.spread AS fragment_spread_ppm,  -- Its standard deviation, from the median absolute deviation.
    width AS peak_width_seconds,  -- The median width at half height of its identified peaks. It needs MS1 scans that resolve isotopes.
    coalesce(ms1.n, 0) AS n_ms1_scans,  -- Its MS1 scans.
    ms1.injection AS ms1_injection_ms,  -- Their median injection time.
    ms2.injection AS ms2_injection_ms,  -- The median injection time of its MS2 spectra.
    at_limit AS longest_injection_share,  -- The share of them that took the run's longest injection time, which is usually the limit.
    identified.charge AS mean_charge,  -- The mean charge of its identifications.
    doubly AS doubly_charged_share,  -- The share of them with charge 2.
    missed_cleavage_share,  -- The share of them with a missed cleavage.
    contaminants AS contaminant_share,  -- The share of them whose peptide a usual contaminant holds.
    ion_current AS ms1_ion_current,  -- The median total ion current of its MS1 scans.
    change AS spray_fluctuation,  -- The median change of that current from one MS1 scan to the next of its kind, as a share of their mean.
    jumps AS n_signal_jumps,  -- How often it rose more than tenfold.
    falls AS n_signal_falls  -- How often it fell more than tenfold.
FROM run_counts(0.01) JOIN runs USING (run_id) JOIN ms2 USING (run_id)
LEFT JOIN identified USING (run_id) LEFT JOIN fragments USING (run_id) LEFT JOIN ms1 USING (run_id) LEFT JOIN widths USING (run_id)
ORDER BY run_id;

-- The runs that a file of instruments has recorded. A study holds a copy of those of its own instruments.
CREATE TABLE recorded_runs (
    instrument VARCHAR NOT NULL,  -- The name of the instrument's calibration.
    content_hash VARCHAR NOT NULL,  -- The digest of the run's file, by which it is recorded once.
    run_name VARCHAR NOT NULL,  -- The run's name.
    study VARCHAR NOT NULL,  -- The database that it was identified in.
    instrument_model VARCHAR,
    serial_number VARCHAR,
    acquired_at TIMESTAMP,
    loaded_at TIMESTAMP NOT NULL,
    figures JSON NOT NULL  -- Its row of run_quality.
);

-- The columns of run_quality that have limits, and the least scatter that is assumed of each.
CREATE VIEW watched_figures AS
SELECT place,  -- The order in which they are shown.
    figure,  -- The column of run_quality.
    label,  -- Its name in words.
    least_sigma::DOUBLE AS least_sigma,  -- A smaller change is of no account, even if earlier runs all agree.
    least_relative_sigma::DOUBLE AS least_relative_sigma  -- The same, as a share of the usual value.
FROM (VALUES
    (1, 'n_peptides', 'Peptides', 3, 0.03), (2, 'n_proteins', 'Protein groups', 2, 0.03),
    (3, 'identified_share', 'Share identified', 0.01, 0), (4, 'precursor_error_ppm', 'Precursor error (ppm)', 0.3, 0),
    (5, 'precursor_spread_ppm', 'Precursor spread (ppm)', 0.1, 0.05), (6, 'fragment_error_ppm', 'Fragment error (ppm)', 0.3, 0),
    (7, 'peak_width_seconds', 'Peak width (s)', 0, 0.03), (8, 'ms1_injection_ms', 'MS1 injection time (ms)', 0, 0.1),
    (9, 'ms2_injection_ms', 'MS2 injection time (ms)', 0, 0.05), (10, 'ms1_ion_current', 'MS1 ion current', 0, 0.1),
    (11, 'spray_fluctuation', 'Spray fluctuation', 0.005, 0.05), (12, 'n_signal_falls', 'Tenfold falls of the signal', 1, 0),
    (13, 'mean_charge', 'Mean charge', 0.02, 0), (14, 'missed_cleavage_share', 'Share with a missed cleavage', 0.01, 0),
    (15, 'contaminant_share', 'Share of contaminants', 0.005, 0)
) AS listed (place, figure, label, least_sigma, least_relative_sigma);

-- Each watched figure of each instrument's runs, with limits from the 50 runs before it. It covers this study and its file of instruments.
CREATE VIEW instrument_history AS
WITH own AS (
    SELECT quality.instrument, content_hash, run AS run_name, run_id, quality.acquired_at, loaded_at, to_json(quality) AS figures
    FROM run_quality AS quality JOIN runs USING (run_id) JOIN files USING (file_id)
), measured AS (
    SELECT * EXCLUDE (figures), coalesce(acquired_at, loaded_at) AS dated_at, (figures ->> figure)::DOUBLE AS value
    FROM (FROM own UNION ALL BY NAME FROM recorded_runs ANTI JOIN own USING (content_hash)), watched_figures
), compared AS (
    SELECT *, count(*) OVER earlier AS n_earlier, median(value) OVER earlier AS usual, 1.4826 * mad(value) OVER earlier AS sigma
    FROM measured WHERE value IS NOT NULL
    WINDOW earlier AS (PARTITION BY lower(instrument), figure ORDER BY dated_at, run_name, content_hash ROWS BETWEEN 50 PRECEDING AND 1 PRECEDING)
), limited AS (
    -- Three standard deviations, and more where few runs tell them: normal scatter then crosses a limit about 3 times in 1,000.
    SELECT *, CASE WHEN n_earlier >= 8 THEN greatest((3 + 30 / n_earlier) * sigma, 3 * least_sigma, 3 * least_relative_sigma * abs(usual)) END AS margin
    FROM compared
)
SELECT instrument,
    run_id,  -- The run's key; NULL if another study holds it.
    run_name AS run,  -- The run's name.
    study,  -- The database that holds it; NULL if this one does.
    dated_at,  -- When it was acquired, or else when it was loaded.
    acquired_at,
    figure,  -- The column of run_quality.
    value,  -- Its value in this run.
    usual,  -- Its median in the earlier runs.
    CASE WHEN usual < margin AND figure NOT LIKE '%error_ppm' THEN 0 ELSE usual - margin END AS low_limit,  -- The lowest value that is in keeping with them. NULL with fewer than 8.
    usual + margin AS high_limit,  -- The highest such value.
    abs(value - usual) > margin AS is_outside,  -- Whether the value lies outside the limits.
    n_earlier,  -- The earlier runs that the limits come from.
    content_hash
FROM limited;
