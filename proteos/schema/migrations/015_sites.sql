ALTER TABLE all_psm_modifications
    ADD COLUMN site INTEGER  -- Its likeliest position, counted as first_position is. NULL if no fragment has it.
;

ALTER TABLE all_psm_modifications
    ADD COLUMN site_probability DOUBLE  -- The chance that the site is right, given the peptide. NULL if no fragment has the change, or the match's q-value is above 0.05.
;

ALTER TABLE all_psm_modifications
    ADD COLUMN runner_up_site INTEGER  -- The likeliest other position, if there is one.
;

ALTER TABLE all_psm_modifications
    ADD COLUMN runner_up_probability DOUBLE  -- The chance that the change lies there.
;

ALTER TABLE all_psm_modifications
    ADD COLUMN origin VARCHAR  -- modification, substitution, adduct, in-source loss or misread precursor. NULL if that is not known.
;

UPDATE all_psm_modifications SET site = first_position WHERE first_position = last_position;

-- The modifications, substitutions and shifts of each match in psms.
CREATE OR REPLACE VIEW psm_modifications AS
SELECT * EXCLUDE (analysis_id) FROM all_psm_modifications SEMI JOIN latest_by_spectrum USING (analysis_id, spectrum_id);

-- The shifts of good matches as the search scored them, before they were placed jointly and named.
CREATE TABLE all_searched_shifts (
    analysis_id INTEGER NOT NULL,
    spectrum_id BIGINT NOT NULL,
    peptide VARCHAR NOT NULL,  -- The match's peptide, as in psms.
    charge INTEGER NOT NULL,  -- The precursor's charge in the match.
    isotope_error INTEGER NOT NULL,  -- How many isotope peaks too high the search took the precursor to be.
    measured_shift DOUBLE NOT NULL,  -- The precursor's mass less the peptide's with its stated modifications.
    masses DOUBLE[] NOT NULL  -- The mass of each change that was not stated.
);

-- Each modified site of a protein, from the matches at 1% FDR of all runs. Fixed modifications, adducts and in-source losses are left out.
CREATE VIEW modified_sites AS
WITH seen AS (
    SELECT protein_id, first_residue + least(greatest(site, 1), length(peptide)) - 1 AS position,
        CASE WHEN site = 0 THEN 'N' WHEN site > length(peptide) THEN 'C' END AS terminus,
        c.name, CASE WHEN c.name IS NULL THEN round(c.mass) END AS nominal, c.mass, site_probability,
        {'doubt': 1 - site_probability, 'spectrum_id': spectrum_id, 'rank': rank, 'site': site} AS evidence
    FROM all_psm_modifications c SEMI JOIN latest_analyses USING (analysis_id)
    JOIN all_psms USING (analysis_id, spectrum_id, rank)
    JOIN all_peptide_proteins USING (analysis_id, peptide, is_decoy)
    WHERE q_value <= 0.01 AND NOT is_decoy AND c.kind <> 'fixed' AND site_probability IS NOT NULL
        AND coalesce(origin, 'modification') IN ('modification', 'substitution')
), sites AS (
    SELECT protein_id, position, terminus, name, nominal, median(mass) AS mass, max(site_probability) AS site_probability,
        count(DISTINCT evidence.spectrum_id) AS n_spectra, min(evidence) AS best
    FROM seen GROUP BY protein_id, position, terminus, name, nominal
), rates AS (
    SELECT name, best, avg(best.doubt) OVER (PARTITION BY name ORDER BY best.doubt) AS q_value,
        n_proteins
    FROM (SELECT name, best, count(DISTINCT protein_id) AS n_proteins FROM sites GROUP BY name, best)
)
SELECT accession,
    position,  -- The residue's place in the protein, from 1.
    sequence[position] AS residue,  -- The residue, as the protein has it.
    sites.name,  -- Unimod's name, or the old and the new residue, as in A>S. NULL for an unknown mass.
    site_probability,  -- The highest among its spectra.
    n_spectra,  -- The spectra at 1% FDR whose likeliest site it is.
    q_value,  -- The false localisation rate: the share of wrong sites expected among those of this name that are as sure or surer.
    mass,  -- The mass that the change adds.
    terminus,  -- N or C if the change sits on that end of the peptide, and not on the side chain.
    n_proteins,  -- The proteins that hold the peptide of its best spectrum. Each has a row.
    sites.best.spectrum_id AS best_spectrum_id,  -- The spectrum that places it most surely.
    protein_id
FROM sites JOIN rates ON sites.best = rates.best AND sites.name IS NOT DISTINCT FROM rates.name
JOIN proteins USING (protein_id);

ALTER TABLE all_mass_shifts
    ADD COLUMN origin VARCHAR  -- The commonest origin among the matches with that explanation, as in psm_modifications.
;

ALTER TABLE all_mass_shifts
    ADD COLUMN n_named INTEGER  -- The spectra that have that explanation.
;

ALTER TABLE all_mass_shifts
    ADD COLUMN sites VARCHAR  -- The share of each residue among the peak's sure sites, as in K 80%, N-term 20%.
;

ALTER TABLE all_mass_shifts
    ADD COLUMN rt_shift_seconds DOUBLE  -- How much later its peptides elute than their unshifted forms: the median over those seen both ways.
;

ALTER TABLE all_mass_shifts
    ADD COLUMN n_rt_pairs INTEGER  -- The peptides that were seen both ways.
;

-- Each run's profile of the shifts that were not stated, one row a peak.
CREATE OR REPLACE VIEW mass_shifts AS
SELECT run_id, mass_shift, n_spectra, n_peptides,
    name,  -- Its commonest whole explanation. Several changes are joined by a plus.
    site,  -- The commonest sure site of each of those changes.
    origin, n_named, sites, rt_shift_seconds, n_rt_pairs
FROM all_mass_shifts JOIN latest_analyses USING (analysis_id);

-- The sure sites of every search's peaks of shifts.
CREATE TABLE all_mass_shift_sites (
    analysis_id INTEGER NOT NULL,
    mass_shift DOUBLE NOT NULL,  -- The peak, as in mass_shifts.
    site VARCHAR NOT NULL,  -- A residue, N-term or C-term.
    n_sites INTEGER NOT NULL,  -- The peak's changes that lie there with a probability of 0.75 or more.
    share DOUBLE NOT NULL  -- Their share of the peak's sure sites, from 0 to 1.
);

-- The residues that carry each peak of mass_shifts.
CREATE VIEW mass_shift_sites AS
SELECT run_id, mass_shift, site, n_sites, share FROM all_mass_shift_sites JOIN latest_analyses USING (analysis_id);
