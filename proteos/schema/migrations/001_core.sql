-- The format of this database. It has one row.
CREATE TABLE proteos_format (
    format_version INTEGER NOT NULL  -- The number of the last migration applied.
);

-- Every file that was loaded.
CREATE TABLE files (
    file_id INTEGER NOT NULL,  -- The file's key.
    path VARCHAR NOT NULL,  -- Where the file was when it was loaded.
    kind VARCHAR NOT NULL,  -- What it held: spectra, proteins or structures.
    format VARCHAR NOT NULL,  -- Its format, as told from its content.
    content_hash VARCHAR NOT NULL,  -- A digest of its content, by which a second load is recognised.
    n_loaded BIGINT NOT NULL,  -- Spectra, proteins or structures loaded.
    remarks VARCHAR[] NOT NULL,  -- What was skipped or changed while loading, and why.
    loaded_at TIMESTAMP NOT NULL  -- When it was loaded, in UTC.
);

-- One file of spectra.
CREATE TABLE runs (
    run_id INTEGER NOT NULL,  -- The run's key.
    path VARCHAR NOT NULL,  -- Where the run's file was when it was loaded.
    instrument VARCHAR,  -- The name of the calibration that the run uses, or NULL until one is chosen.
    name VARCHAR NOT NULL,  -- The file's name without its folder and endings.
    file_id INTEGER NOT NULL,
    content VARCHAR NOT NULL,  -- What the file held: peaks (m/z), or masses that were already deconvolved.
    instrument_model VARCHAR,  -- The instrument's model, as the file states it.
    analyzer VARCHAR  -- What measured the fragments, as the file states it: ion-trap, tof, orbitrap or fticr.
);

-- Fragment spectra. What the file does not state is NULL.
CREATE TABLE spectra (
    spectrum_id BIGINT NOT NULL,  -- The spectrum's key.
    run_id INTEGER NOT NULL,
    spectrum_index INTEGER NOT NULL,  -- Counts the run's fragment spectra in file order, from 0.
    scan BIGINT,  -- The scan number.
    title VARCHAR,  -- The spectrum's title, or its id in mzML.
    precursor_mz DOUBLE,  -- The precursor's m/z.
    charge INTEGER,  -- The precursor's charge, with its sign.
    rt_seconds DOUBLE,  -- The retention time in seconds.
    activation VARCHAR,  -- How the precursor was broken: CID, HCD, ETD and so on.
    possible_charges INTEGER[],  -- The charges to try, where the file lists several.
    n_peaks INTEGER NOT NULL  -- The number of peaks, or of masses in a file of masses.
);

-- Centroids: all that the file held, each spectrum's by rising m/z.
CREATE TABLE peaks (
    spectrum_id BIGINT NOT NULL USING COMPRESSION rle,
    mz DOUBLE NOT NULL USING COMPRESSION alp,  -- The peak's m/z.
    intensity DOUBLE NOT NULL USING COMPRESSION alp  -- The peak's intensity.
);

-- What the FASTA files held. Decoys that Proteos generates are not listed.
CREATE TABLE proteins (
    protein_id INTEGER NOT NULL,  -- The protein's key.
    accession VARCHAR NOT NULL,  -- The whole first word of the header.
    description VARCHAR NOT NULL,  -- The rest of the header.
    sequence VARCHAR NOT NULL,  -- The residues in upper case. An asterisk is a break.
    is_decoy BOOLEAN NOT NULL,  -- Whether the accession marks the entry as a decoy.
    file_id INTEGER NOT NULL
);

-- The log of everything that was computed. Results stay until their analysis is dropped.
CREATE TABLE analyses (
    analysis_id INTEGER NOT NULL,  -- The analysis's key.
    kind VARCHAR NOT NULL,  -- The step: deconvolve, tags, search and so on.
    run_ids INTEGER[] NOT NULL,  -- The runs that it covers.
    parameters JSON NOT NULL,  -- Every parameter that it ran with.
    seed BIGINT,  -- The seed of its random numbers, if it drew any.
    made_from INTEGER[] NOT NULL,  -- The analyses whose results it read. Dropping one of them drops this one.
    findings JSON NOT NULL,  -- What it measured beside its rows, such as tolerances and counts of what it skipped.
    warnings VARCHAR[] NOT NULL,  -- The warnings that it gave.
    version VARCHAR NOT NULL,  -- The version of Proteos that ran it.
    started_at TIMESTAMP NOT NULL,  -- When it started, in UTC.
    finished_at TIMESTAMP NOT NULL  -- When it finished, in UTC.
);

-- Each run's latest analysis of each kind.
CREATE VIEW latest_analyses AS
SELECT run_id, kind, max(analysis_id) AS analysis_id
FROM (SELECT unnest(run_ids) AS run_id, kind, analysis_id FROM analyses)
GROUP BY ALL;

-- Each spectrum beside its run's latest analyses. The views of results keep the rows that are listed here.
CREATE VIEW latest_by_spectrum AS
SELECT spectrum_id, analysis_id, kind FROM spectra JOIN latest_analyses USING (run_id);

-- Deconvolved masses from every analysis.
CREATE TABLE all_ions (
    analysis_id INTEGER NOT NULL USING COMPRESSION rle,
    spectrum_id BIGINT NOT NULL USING COMPRESSION rle,
    ion_id BIGINT NOT NULL USING COMPRESSION bitpacking,  -- The ion's key, unique in the database.
    mass DOUBLE NOT NULL USING COMPRESSION uncompressed,  -- The neutral monoisotopic mass.
    charge INTEGER USING COMPRESSION bitpacking,  -- The charge at which it was seen; 1 is assumed for a lone peak.
    intensity DOUBLE NOT NULL USING COMPRESSION uncompressed,  -- The summed intensity of its isotope peaks.
    score DOUBLE USING COMPRESSION alp  -- The evidence for this mass and charge; higher is better, and a lone peak has 0.
);

-- Deconvolved masses, each spectrum's by rising mass. A file of masses loads straight into it.
CREATE VIEW ions AS
SELECT spectrum_id, ion_id, mass, charge, intensity, score
FROM all_ions SEMI JOIN latest_by_spectrum USING (analysis_id, spectrum_id);
