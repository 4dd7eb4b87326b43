CREATE MACRO from_digits(digits, scale) AS
CASE WHEN scale >= 0 THEN digits / pow(10, scale) ELSE digits * pow(2, scale + 2000) END;

CREATE MACRO set_bits(mask) AS [place FOR place IN range(bit_length(mask)) IF get_bit(mask, place::INTEGER) = 1];

-- The rows of peaks, in as few bits as keep every digit.
CREATE TABLE stored_peaks (
    spectrum_id BIGINT NOT NULL USING COMPRESSION rle,
    mz_climb BIGINT NOT NULL USING COMPRESSION bitpacking,  -- The part of the m/z's digits that rises by short steps.
    mz_base BIGINT NOT NULL USING COMPRESSION rle,  -- The rest of those digits.
    mz_scale SMALLINT NOT NULL USING COMPRESSION rle,  -- The m/z's decimals; if negative, its power of two less 2000.
    intensity_digits BIGINT NOT NULL USING COMPRESSION bitpacking,  -- The intensity's digits.
    intensity_scale SMALLINT NOT NULL USING COMPRESSION bitpacking  -- Its decimals; if negative, its power of two less 2000.
);

-- For each spectrum that the peptide method deconvolved, the peaks that are singly charged ions by themselves.
CREATE TABLE stored_lone_peaks (
    analysis_id INTEGER NOT NULL,
    spectrum_id BIGINT NOT NULL,
    ion_id BIGINT NOT NULL,  -- The key of the spectrum's last ion.
    n_ions INTEGER NOT NULL,  -- The number of its ions.
    lone_peaks BLOB NOT NULL USING COMPRESSION uncompressed,  -- A bit for each peak, which is set if that is an ion by itself.
    lone_ions BLOB NOT NULL USING COMPRESSION uncompressed  -- A bit for each ion, which is set if that is such a peak.
);

-- The other ions of the peptide method.
CREATE TABLE stored_envelopes (
    analysis_id INTEGER NOT NULL USING COMPRESSION rle,
    spectrum_id BIGINT NOT NULL USING COMPRESSION rle,
    ion_id BIGINT NOT NULL USING COMPRESSION bitpacking,
    peak INTEGER NOT NULL USING COMPRESSION bitpacking,  -- The place of its first peak in the spectrum, from 0.
    charge SMALLINT NOT NULL USING COMPRESSION bitpacking,  -- Its charge.
    n_isotopes SMALLINT NOT NULL USING COMPRESSION bitpacking,  -- The number of its peaks after the first.
    intensity_digits BIGINT NOT NULL USING COMPRESSION bitpacking,  -- The digits of their summed intensity.
    intensity_scale SMALLINT NOT NULL USING COMPRESSION bitpacking
);

-- The masses that a file stated, or that the intact method found.
CREATE TABLE stored_ions (
    analysis_id INTEGER NOT NULL USING COMPRESSION rle,
    spectrum_id BIGINT NOT NULL USING COMPRESSION rle,
    ion_id BIGINT NOT NULL USING COMPRESSION bitpacking,
    mass DOUBLE NOT NULL USING COMPRESSION uncompressed,  -- The neutral monoisotopic mass.
    charge INTEGER USING COMPRESSION bitpacking,  -- The charge at which it was seen.
    intensity DOUBLE NOT NULL USING COMPRESSION uncompressed,  -- The summed intensity of its isotope peaks.
    score DOUBLE  -- The evidence for this mass and charge; higher is better.
);

CALL repack();

DROP TABLE peaks;

DROP TABLE all_ions;

-- Centroids: all that the file held, each spectrum's by rising m/z.
CREATE VIEW peaks AS
SELECT spectrum_id, from_digits(mz_climb + mz_base, mz_scale) AS mz, from_digits(intensity_digits, intensity_scale) AS intensity
FROM stored_peaks;

-- The ions of the peptide method, by their first peaks.
CREATE VIEW stored_ion_peaks AS
SELECT analysis_id, spectrum_id, ion_id, peak::BIGINT AS peak, charge, n_isotopes,
    from_digits(intensity_digits, intensity_scale) AS summed  -- The intensity of an envelope; NULL for a lone peak.
FROM stored_envelopes
UNION ALL
SELECT analysis_id, spectrum_id, ion_id - n_ions + 1 + unnest(set_bits(lone_ions)), unnest(set_bits(lone_peaks)), 1, 0, NULL
FROM (SELECT * REPLACE (lone_peaks::BIT AS lone_peaks, lone_ions::BIT AS lone_ions) FROM stored_lone_peaks);

-- Where each spectrum's peaks begin.
CREATE VIEW stored_peak_starts AS
SELECT spectrum_id, min(rowid) AS first_place  -- The rowid of its first peak.
FROM stored_peaks GROUP BY spectrum_id;

-- Keys of ions, among which is the highest.
CREATE VIEW stored_ion_ids AS
SELECT ion_id FROM stored_ions UNION ALL SELECT ion_id FROM stored_lone_peaks;

-- Deconvolved masses from every analysis.
CREATE VIEW all_ions AS
SELECT * FROM stored_ions
UNION ALL
SELECT analysis_id, spectrum_id, ion_id, (mz - 1.007276466621e0) * charge, charge, coalesce(summed, intensity), n_isotopes
FROM stored_ion_peaks JOIN (
    SELECT spectrum_id, place - first_place AS peak, mz, intensity
    FROM (
        SELECT spectrum_id, rowid AS place, from_digits(mz_climb + mz_base, mz_scale) AS mz,
            from_digits(intensity_digits, intensity_scale) AS intensity
        FROM stored_peaks
    ) JOIN stored_peak_starts USING (spectrum_id)
) USING (spectrum_id, peak);

-- Deconvolved masses, each spectrum's by rising mass. A file of masses loads straight into it.
CREATE OR REPLACE VIEW ions AS
SELECT spectrum_id, ion_id, mass, charge, intensity, score
FROM all_ions SEMI JOIN latest_by_spectrum USING (analysis_id, spectrum_id) ORDER BY ion_id;

-- What a facility watches, one row for each searched run. Identifications are the spectra's best target matches at 1% FDR.
CREATE OR REPLACE VIEW run_quality AS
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
