-- The peaks of a run's histogram of shifts, each with its commonest name and site.
INSERT INTO all_mass_shifts (analysis_id, mass_shift, n_spectra, n_peptides, name, site)
WITH shifted AS (
    SELECT peak, spectrum_id, peptide, mass_shift, string_agg(m.name, ' + ' ORDER BY m.name) AS name,
        string_agg(
            CASE WHEN first_position = 0 THEN 'N-term' WHEN first_position > length(peptide) THEN 'C-term'
            WHEN first_position = last_position THEN peptide[first_position] END, ' + ' ORDER BY first_position
        ) AS site
    FROM _peaks JOIN all_psms USING (spectrum_id) JOIN all_psm_modifications m USING (analysis_id, spectrum_id, rank)
    WHERE analysis_id = $analysis_id AND rank = 1 AND kind NOT IN ('fixed', 'variable')
    GROUP BY ALL
), tallied AS (
    SELECT *, count(name) OVER (PARTITION BY peak, name) AS named, count(site) OVER (PARTITION BY peak, name, site) AS placed
    FROM shifted
)
SELECT $analysis_id, median(mass_shift), count(*), count(DISTINCT peptide),
    first(name ORDER BY named DESC, name), first(site ORDER BY named DESC, name, placed DESC, site)
FROM tallied GROUP BY peak ORDER BY peak
