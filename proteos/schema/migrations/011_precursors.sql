-- What the MS1 scans say of each spectrum's precursor, from every analysis.
CREATE TABLE all_precursors (
    analysis_id INTEGER NOT NULL,
    spectrum_id BIGINT NOT NULL,
    mz DOUBLE,  -- The monoisotopic m/z of its isotope envelope, or NULL where the file's is kept.
    charge INTEGER,  -- The envelope's charge, or NULL likewise.
    intensity DOUBLE NOT NULL,  -- The summed MS1 intensity of its isotope peaks inside the isolation window.
    purity DOUBLE,  -- The precursor's share of all MS1 intensity in the isolation window, from 0 to 1.
    is_corrected BOOLEAN NOT NULL  -- Whether the file states another peak, another charge, or no charge.
);

-- Each spectrum's precursor as it is searched. The table spectra keeps what the file states.
CREATE VIEW precursors AS
SELECT spectrum_id,
    coalesce(seen.mz, precursor_mz) AS mz,  -- The monoisotopic m/z from the MS1 scans, else the file's.
    coalesce(seen.charge, spectra.charge) AS charge,  -- The charge from the MS1 scans, else the file's.
    precursor_mz AS stated_mz,  -- The m/z that the file states.
    spectra.charge AS stated_charge,  -- The charge that the file states.
    coalesce(is_corrected, false) AS is_corrected,
    intensity, purity
FROM spectra LEFT JOIN (FROM all_precursors SEMI JOIN latest_analyses USING (analysis_id)) seen USING (spectrum_id);

-- The other isotope envelopes in each isolation window, from every analysis.
CREATE TABLE all_window_precursors (
    analysis_id INTEGER NOT NULL,
    spectrum_id BIGINT NOT NULL,
    mz DOUBLE NOT NULL,  -- The envelope's monoisotopic m/z, which may lie below the window.
    charge INTEGER NOT NULL,  -- The envelope's charge.
    intensity DOUBLE NOT NULL,  -- The summed intensity of the envelope's peaks inside the isolation window.
    is_lone BOOLEAN NOT NULL,  -- Whether it is a single peak, whose charge is only taken to be 2.
    purity DOUBLE  -- The envelope's share of all MS1 intensity in the isolation window, from 0 to 1.
);

-- The isotope envelopes that were isolated together with each spectrum's precursor.
CREATE VIEW window_precursors AS
SELECT * EXCLUDE (analysis_id) FROM all_window_precursors SEMI JOIN latest_analyses USING (analysis_id);

-- The purity of the precursor that each best match explains, which need not be the one that the instrument aimed at.
CREATE VIEW match_purities AS
SELECT m.spectrum_id,
    is_coisolated,  -- Whether the match is in coisolated_psms, and not in psms.
    matched_mz, m.charge,
    coalesce(other.purity, aimed.purity) AS purity  -- That precursor's share of all MS1 intensity in the isolation window, from 0 to 1. NULL if it was not measured.
FROM (
    SELECT spectrum_id, false AS is_coisolated, matched_mz, charge FROM psms WHERE rank = 1
    UNION ALL SELECT spectrum_id, true, matched_mz, charge FROM coisolated_psms
) m
JOIN precursors aimed ON aimed.spectrum_id = m.spectrum_id
LEFT JOIN (SELECT spectrum_id, mz, charge, max(purity) AS purity FROM window_precursors GROUP BY spectrum_id, mz, charge) other
    ON other.spectrum_id = m.spectrum_id AND other.mz = matched_mz AND other.charge = m.charge;

-- MS1 areas, from every analysis.
CREATE TABLE all_precursor_quantities (
    analysis_id INTEGER NOT NULL,
    run_id INTEGER NOT NULL,
    proforma VARCHAR NOT NULL,  -- The peptide with its modifications. The members of a pair share the lightest's.
    charge INTEGER NOT NULL,  -- The precursor's charge.
    mz DOUBLE NOT NULL,  -- The monoisotopic m/z of this channel's form.
    rt_seconds DOUBLE NOT NULL,  -- The centre of its peak in this run.
    intensity DOUBLE NOT NULL,  -- The area of its isotope traces, in intensity times seconds, before normalisation.
    is_transferred BOOLEAN NOT NULL,  -- Whether only another run identified it.
    q_value DOUBLE NOT NULL,  -- That of its best match in this run, or that of the transfer among the run's transfers.
    channel VARCHAR,  -- light, medium or heavy in a run of SILAC or dimethyl pairs; else NULL.
    peptide VARCHAR NOT NULL,  -- The plain stretch of the protein database.
    aligned_seconds DOUBLE NOT NULL,  -- The centre on the time scale that the aligned runs share.
    width_seconds DOUBLE NOT NULL  -- The peak's width at half height, after smoothing.
);

-- The analysis that precursor_quantities shows. It has no row if a run was searched since.
CREATE VIEW latest_areas AS
SELECT analysis_id, parameters, findings FROM analyses
WHERE kind = 'areas' AND analysis_id = (SELECT max(analysis_id) FROM analyses WHERE kind IN ('areas', 'search'));

-- The MS1 area of each precursor in each run, at 1% FDR. What is absent has no row.
CREATE VIEW precursor_quantities AS
SELECT * EXCLUDE (analysis_id) FROM all_precursor_quantities SEMI JOIN latest_areas USING (analysis_id);
