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
