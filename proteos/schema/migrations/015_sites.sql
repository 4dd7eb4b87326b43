ALTER TABLE all_psm_modifications
    ADD COLUMN site INTEGER  -- Its likeliest position, counted as first_position is. NULL if no fragment has it.
;

ALTER TABLE all_psm_modifications
    ADD COLUMN site_probability DOUBLE  -- The chance that the site is right, given the peptide. NULL if no fragment has the change, or if it had a choice of sites in a match whose q-value is above 0.05.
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

ALTER TABLE all_psm_modifications
    ADD COLUMN replaces VARCHAR  -- The fixed modification whose place it takes, if any.
;

UPDATE all_psm_modifications SET site = first_position WHERE first_position = last_position;

-- The modifications, substitutions and shifts of each match in psms.
CREATE OR REPLACE VIEW psm_modifications AS
SELECT * EXCLUDE (analysis_id) FROM all_psm_modifications SEMI JOIN latest_by_spectrum USING (analysis_id, spectrum_id);

-- The changes of good matches as the search scored them, before they were placed jointly and named.
CREATE TABLE all_searched_changes (
    analysis_id INTEGER NOT NULL,
    spectrum_id BIGINT NOT NULL,
    peptide VARCHAR NOT NULL,  -- The match's peptide, as in psms.
    charge INTEGER NOT NULL,  -- The precursor's charge in the match.
    measured_mass DOUBLE NOT NULL,  -- The precursor's mass at that charge.
    isotope_error INTEGER NOT NULL,  -- How many isotope peaks too high the search took the precursor to be.
    first_position INTEGER,  -- Where the search put the change, counted as in psm_modifications.
    kind VARCHAR NOT NULL,  -- variable if it was stated; else unimod, substitution or unknown.
    name VARCHAR,  -- What the search called it.
    mass DOUBLE NOT NULL  -- The mass that it adds.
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
    ADD COLUMN site_shares STRUCT(site VARCHAR, n_sites INTEGER, share DOUBLE)[]  -- The rows of mass_shift_sites.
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
    site,  -- The commonest sure sites of those changes, in the same order.
    origin, n_named, rt_shift_seconds, n_rt_pairs,
    nullif(array_to_string([printf('%s %.0f%%', one.site, 100 * one.share) FOR one IN site_shares], ', '), '')
        AS sites  -- The share of each residue among the peak's sure sites, as in K 80%, N-term 20%.
FROM all_mass_shifts JOIN latest_analyses USING (analysis_id);

-- The residues that carry each peak of mass_shifts.
CREATE VIEW mass_shift_sites AS
SELECT run_id,
    mass_shift,  -- The peak, as in mass_shifts.
    one.site AS site,  -- A residue, N-term or C-term.
    one.n_sites AS n_sites,  -- The peak's changes that lie there with a probability of 0.75 or more.
    one.share AS share  -- Their share of the peak's sure sites, from 0 to 1.
FROM (SELECT analysis_id, mass_shift, unnest(site_shares) AS one FROM all_mass_shifts) JOIN latest_analyses USING (analysis_id);
