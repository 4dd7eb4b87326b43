-- name: shifted
SELECT match_id, l.mass_shift, bool_or(kind = 'unknown') AS is_measured
FROM _good JOIN all_localised_matches l USING (match_id) JOIN all_match_modifications USING (analysis_id, match_id)
WHERE analysis_id = $analysis_id AND l.mass_shift <> 0 AND q_value <= $max_q AND NOT is_decoy GROUP BY ALL ORDER BY ALL

-- name: profile
-- One row for each peak of _peaks. A match's explanation is the names of all its unstated modifications.
INSERT INTO all_mass_shifts BY NAME
WITH modifications AS (
    FROM all_match_modifications WHERE analysis_id = $analysis_id
), accepted AS (
    SELECT match_id, peptide, coalesce(l.mass_shift, _good.mass_shift) AS mass_shift, rt_seconds,
        coalesce(string_agg(name, ',' ORDER BY name) FILTER (kind = 'variable'), '') AS stated
    FROM _good LEFT JOIN (FROM all_localised_matches WHERE analysis_id = $analysis_id) l USING (match_id)
    LEFT JOIN modifications USING (match_id)
    WHERE q_value <= $max_q AND NOT is_decoy GROUP BY ALL
), passing AS (
    SELECT peptide FROM _good WHERE NOT is_decoy AND peptide_q_value <= $max_q
), unstated AS (
    SELECT peak, match_id, origin,
        CASE WHEN kind = 'unimod' AND name NOT LIKE 'without %' THEN concat(name, ' instead of ' || replaces) ELSE name END AS name,
        row_number() OVER (PARTITION BY match_id ORDER BY name, site) AS number,
        CASE WHEN coalesce(site_probability, 0) < $confident_site THEN NULL WHEN site = 0 THEN 'N-term'
            WHEN site > length(peptide) THEN 'C-term' ELSE peptide[site] END AS residue
    FROM _peaks JOIN accepted USING (match_id) JOIN modifications USING (match_id)
    WHERE kind NOT IN ('fixed', 'variable')
), explained AS (
    SELECT peak, match_id, peptide, mass_shift, rt_seconds, stated,
        CASE WHEN count(name) > 0 THEN string_agg(coalesce(name, 'unknown'), ' + ' ORDER BY number) END AS name,
        CASE WHEN count(origin) = count(*) THEN array_to_string(list_sort(list(DISTINCT origin)), ' + ') END AS origin,
        CASE WHEN count(residue) = count(*) THEN string_agg(residue, ' + ' ORDER BY number) END AS site
    FROM unstated JOIN accepted USING (match_id) GROUP BY ALL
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
        FROM unstated WHERE residue IS NOT NULL GROUP BY peak, residue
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
