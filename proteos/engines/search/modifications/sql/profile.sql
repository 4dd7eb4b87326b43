-- One row for each peak of _peaks. A match's explanation is the names of all its unstated changes.
INSERT INTO all_mass_shifts BY NAME
WITH accepted AS (
    SELECT spectrum_id, rank, peptide, mass_shift, rt_seconds,
        coalesce(string_agg(name, ',' ORDER BY name) FILTER (kind = 'variable'), '') AS stated
    FROM all_psms JOIN spectra USING (spectrum_id) LEFT JOIN all_psm_modifications USING (analysis_id, spectrum_id, rank)
    WHERE analysis_id = $analysis_id AND q_value <= $max_q AND NOT is_decoy GROUP BY ALL
), passing AS (
    SELECT peptide FROM all_psms WHERE analysis_id = $analysis_id AND rank = 1 AND NOT is_decoy AND peptide_q_value <= $max_q
), changes AS (
    SELECT peak, spectrum_id, rank, origin,
        CASE WHEN kind = 'unimod' AND name NOT LIKE 'without %' THEN concat(name, ' instead of ' || replaces) ELSE name END AS name,
        row_number() OVER (PARTITION BY spectrum_id, rank ORDER BY name, site) AS number,
        CASE WHEN coalesce(site_probability, 0) < $sure_site THEN NULL WHEN site = 0 THEN 'N-term'
            WHEN site > length(peptide) THEN 'C-term' ELSE peptide[site] END AS residue
    FROM _peaks JOIN accepted USING (spectrum_id, rank) JOIN all_psm_modifications USING (spectrum_id, rank)
    WHERE analysis_id = $analysis_id AND kind NOT IN ('fixed', 'variable')
), explained AS (
    SELECT peak, spectrum_id, rank, peptide, mass_shift, rt_seconds, stated,
        CASE WHEN count(name) > 0 THEN string_agg(coalesce(name, 'unknown'), ' + ' ORDER BY number) END AS name,
        CASE WHEN count(origin) = count(*) THEN array_to_string(list_sort(list(DISTINCT origin)), ' + ') END AS origin,
        CASE WHEN count(residue) = count(*) THEN string_agg(residue, ' + ' ORDER BY number) END AS site
    FROM changes JOIN accepted USING (spectrum_id, rank) GROUP BY ALL
), tallied AS (
    SELECT *, count(*) OVER (PARTITION BY peak, name) AS n_alike,
        count(site) OVER (PARTITION BY peak, name, site) AS n_at_site,
        count(*) OVER (PARTITION BY peak, name, origin) AS n_of_origin
    FROM explained
), commonest AS (
    SELECT peak, name, median(mass_shift) AS mass_shift, count(name) AS n_named,
        first(site ORDER BY n_at_site DESC, site) AS site, first(origin ORDER BY n_of_origin DESC, origin) AS origin
    FROM tallied GROUP BY peak, name QUALIFY row_number() OVER (PARTITION BY peak ORDER BY count(*) DESC, name) = 1
), shares AS (
    SELECT peak, list({'site': residue, 'n_sites': n, 'share': share} ORDER BY n DESC, residue) AS site_shares
    FROM (
        SELECT peak, residue, count(*)::INTEGER AS n, count(*) / sum(count(*)) OVER (PARTITION BY peak) AS share
        FROM changes WHERE residue IS NOT NULL GROUP BY peak, residue
    ) GROUP BY peak
), retention AS (
    SELECT peak, median(shifted - plain) AS rt_shift_seconds, count(DISTINCT peptide) AS n_rt_pairs
    FROM (SELECT peak, peptide, stated, median(rt_seconds) AS shifted FROM explained GROUP BY ALL)
    JOIN (SELECT peptide, stated, median(rt_seconds) AS plain FROM accepted WHERE mass_shift = 0 GROUP BY ALL) USING (peptide, stated)
    WHERE shifted - plain IS NOT NULL GROUP BY peak
)
SELECT $analysis_id AS analysis_id, mass_shift, n_spectra, n_peptides, name, site, origin, n_named, site_shares,
    rt_shift_seconds, coalesce(n_rt_pairs, 0) AS n_rt_pairs
FROM (SELECT peak, count(*) AS n_spectra, count(DISTINCT peptide) FILTER (peptide IN (FROM passing)) AS n_peptides FROM explained GROUP BY peak)
JOIN commonest USING (peak) LEFT JOIN shares USING (peak) LEFT JOIN retention USING (peak)
ORDER BY peak
