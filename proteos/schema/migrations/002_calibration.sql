-- Every calibration, and the presets that were used.
CREATE TABLE all_calibrations (
    analysis_id INTEGER,  -- The analysis that stored it, or NULL for a preset.
    instrument VARCHAR NOT NULL,  -- The calibration's name.
    preset VARCHAR NOT NULL,  -- The preset that it started from (--like): ion-trap, qtof or orbitrap-hcd.
    criteria VARCHAR NOT NULL,  -- The set of criteria that tags are read with by default (--criteria): full or classic.
    n_matches INTEGER NOT NULL,  -- The identifications that it learned from.
    offset_da DOUBLE NOT NULL,  -- Fragments read too high by this many daltons, plus offset_ppm.
    offset_ppm DOUBLE NOT NULL,  -- The part of the fragments' offset that grows with m/z.
    sigma_da DOUBLE NOT NULL,  -- The standard deviation of a fragment's m/z is this many daltons, plus sigma_ppm.
    sigma_ppm DOUBLE NOT NULL,  -- The part of the fragments' standard deviation that grows with m/z.
    precursor_offset_ppm DOUBLE NOT NULL,  -- How much too high precursors read.
    precursor_sigma_ppm DOUBLE NOT NULL,  -- The standard deviation of a precursor's mass.
    share_one_high DOUBLE NOT NULL,  -- The share of precursors that state the second isotope peak.
    score_curves JSON NOT NULL,  -- For each set of criteria, what turns a tag's raw score into a probability.
    digest VARCHAR NOT NULL  -- A digest of everything that it holds.
);

-- The calibration that each instrument's name stands for now.
CREATE VIEW calibrations AS
SELECT * FROM all_calibrations
QUALIFY row_number() OVER (PARTITION BY lower(instrument) ORDER BY analysis_id DESC NULLS LAST) = 1;

-- The criteria of every calibration, one row a bin.
CREATE TABLE all_criteria (
    analysis_id INTEGER,  -- The analysis that stored it, or NULL for a preset.
    instrument VARCHAR NOT NULL,  -- The calibration's name.
    criteria VARCHAR NOT NULL,  -- The set that the criterion belongs to: classic or full (tags), or fragments (the search).
    criterion VARCHAR NOT NULL,  -- What is looked at.
    bin VARCHAR NOT NULL,  -- What is seen.
    p_signal DOUBLE NOT NULL,  -- P(A|H1): how often it is seen where the answer is right.
    p_noise DOUBLE NOT NULL,  -- P(A|H2): how often it is seen where the answer is wrong.
    log_odds DOUBLE NOT NULL,  -- What it adds to a score: ln(p_signal / p_noise), or a weight fitted with the others.
    bin_index INTEGER NOT NULL  -- The row's place in its calibration, from 0.
);

-- What each instrument's criteria are now, one row a bin.
CREATE VIEW criteria AS
SELECT instrument, criterion, bin, p_signal, p_noise, criteria, log_odds, bin_index
FROM all_criteria SEMI JOIN calibrations
ON all_criteria.instrument = calibrations.instrument
    AND all_criteria.analysis_id IS NOT DISTINCT FROM calibrations.analysis_id;

-- Sequence tags from every analysis.
CREATE TABLE all_tags (
    analysis_id INTEGER NOT NULL,
    spectrum_id BIGINT NOT NULL,
    rank INTEGER NOT NULL,  -- The tag's place among its spectrum's, from 1.
    sequence VARCHAR NOT NULL,  -- The residues from low to high m/z. L stands for I too, and on ion traps K for Q.
    low_mz DOUBLE NOT NULL,  -- The corrected m/z of the singly protonated fragment where the tag starts.
    high_mz DOUBLE NOT NULL,  -- The corrected m/z of the singly protonated fragment where the tag ends.
    score DOUBLE NOT NULL,  -- The probability that the tag is right.
    remaining_mass DOUBLE  -- The singly protonated precursor's mass less high_mz; NULL without a precursor.
);

-- Sequence tags: short runs of residues, read straight from each spectrum.
CREATE VIEW tags AS
SELECT spectrum_id, rank, sequence, low_mz, high_mz, score, remaining_mass,
    printf('[%.2f]%s[%s]', low_mz, sequence, coalesce(printf('%.2f', round(remaining_mass, 2) + 0), '?'))
        AS notation  -- The tag between low_mz and remaining_mass, as in [611.30]LGADE[242.05].
FROM all_tags SEMI JOIN latest_by_spectrum USING (analysis_id, spectrum_id);

-- How well each spectrum of a tagged run reads as a peptide, whatever the protein database holds.
CREATE VIEW spectrum_quality AS
SELECT spectrum_id,
    coalesce(score, 0) AS quality,  -- The probability that the spectrum's best tag is right; 0 if it has none.
    notation AS best_tag  -- That tag, as in [611.30]LGADE[242.05].
FROM latest_by_spectrum LEFT JOIN (FROM tags WHERE rank = 1) USING (spectrum_id)
WHERE kind = 'tags';
