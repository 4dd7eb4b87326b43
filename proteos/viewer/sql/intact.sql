-- name: chains
-- Of chains with one name, the latest.
SELECT chain, sequence, proforma, mass FROM chains WHERE run_id = $run_id
QUALIFY row_number() OVER (PARTITION BY chain ORDER BY analysis_id DESC) = 1
ORDER BY analysis_id DESC, chain_index

-- name: intact_totals
WITH own AS (SELECT spectrum_id FROM spectra WHERE run_id = $run_id)
SELECT
    (SELECT count(*) FROM own) AS n_spectra,
    (SELECT count(*) FROM annotated_spectra SEMI JOIN own USING (spectrum_id) WHERE p_value <= $fragment_fdr) AS n_beyond_chance,
    count(*) AS n_ladders, count(*) FILTER (is_internal) AS n_internal_ladders
FROM ladders SEMI JOIN own USING (spectrum_id) WHERE p_value <= $fragment_fdr

-- name: broken_bonds
WITH stretches AS (
    SELECT spectrum_id, analysis_id, chain, first_residue, last_residue, ion_id, mass
    FROM annotations WHERE q_value <= $max_q
    UNION ALL
    SELECT spectrum_id, analysis_id, ladder_ions.chain, first_residue, last_residue, ion_id, mass
    FROM ladder_ions JOIN all_ladders USING (spectrum_id, ladder_id) WHERE p_value <= $max_q
),
ends AS (
    SELECT spectrum_id, ion_id, stretches.mass, unnest([first_residue - 1, last_residue]) AS position,
        CASE WHEN first_residue = 1 THEN 'N-terminal' WHEN last_residue = length(sequence) THEN 'C-terminal' ELSE 'Internal' END AS series
    FROM stretches JOIN spectra USING (spectrum_id) JOIN chains USING (analysis_id, run_id, chain)
    WHERE run_id = $run_id AND chain = $chain AND sequence = $sequence AND ($spectrum_id IS NULL OR spectrum_id = $spectrum_id)
)
SELECT position, series, count(DISTINCT (spectrum_id, ion_id, mass)) AS n FROM ends
WHERE position BETWEEN 1 AND length($sequence) - 1 GROUP BY position, series ORDER BY series = 'Internal', position, series

-- name: intact_fragments
-- A peak takes the first of its rows. One that is listed for a bond has that reading, since a bond weighs what two
-- isotope errors do, and only whole families of ions tell the two apart. A negative q-value puts it first.
WITH explained AS (
    SELECT coalesce(mz, mass) AS x, mz IS NOT NULL AS is_raw, chain, ion_type, label, loss, error_ppm, q_value
    FROM annotations WHERE spectrum_id = $spectrum_id AND q_value <= $fragment_fdr AND NOT is_precursor
    UNION ALL
    SELECT mass, false, chain, ion_type, label, NULL, error_ppm, if(is_supported, -2, -1)
    FROM disulfide_ions JOIN disulfide_bonds USING (bond_id) WHERE spectrum_id = $spectrum_id
    UNION ALL
    SELECT ladder_ions.mass, false, ladder_ions.chain, kind,
        ion_label(kind, first_residue, last_residue, loss, isotope_error, charge)
            .regexp_replace('^m', if(ion_type = 'b', 'm', ion_type || ' ')),  -- mzPAF's internal ions are b-type
        loss, error_ppm, 1
    FROM ladder_ions JOIN all_ladders USING (spectrum_id, ladder_id)
    JOIN all_chains ON all_chains.analysis_id = all_ladders.analysis_id AND all_chains.chain = all_ladders.chain,
    LATERAL (
        SELECT if(if(left(ion_type, 1) IN ('a', 'b', 'c'), first_residue = 1, last_residue = length(sequence)), ion_type, 'internal') AS kind
    )
    WHERE spectrum_id = $spectrum_id AND p_value <= $fragment_fdr
)
SELECT *, CASE
        WHEN left(ion_type, 1) IN ('a', 'b', 'c') THEN 'N-terminal' WHEN left(ion_type, 1) IN ('x', 'y', 'z') THEN 'C-terminal'
        WHEN ion_type = 'whole' THEN 'Whole chain' ELSE 'Internal'
    END AS series
FROM explained ORDER BY q_value, abs(error_ppm), label

-- name: intact_spectra
SELECT spectrum_id, scan, activation, n_peaks, n_explained, null_quantile, annotated_spectra.p_value,
    n_ladders, first_residue || '–' || last_residue AS piece, mass_shift AS mass_difference
FROM spectra LEFT JOIN annotated_spectra USING (spectrum_id) LEFT JOIN precursor_fragments USING (spectrum_id)
LEFT JOIN (SELECT spectrum_id, count(*) AS n_ladders FROM ladders WHERE p_value <= $fragment_fdr GROUP BY ALL) USING (spectrum_id)
WHERE run_id = $run_id ORDER BY n_ladders DESC, n_explained DESC, spectrum_id

-- name: run_ladders
SELECT spectrum_id, scan, chain, side, position,
    concat(sequence[greatest(position - 2, 1):position], '|', sequence[position + 1:position + 3]) AS residues,
    if(is_internal, 'internal', 'boundary') AS kind, size AS n_ions, score, p_value
FROM ladders JOIN spectra USING (spectrum_id) JOIN (FROM chains WHERE kind = 'ladders') USING (run_id, chain)
WHERE run_id = $run_id ORDER BY score DESC, ladder_id

-- name: ladder_rungs
SELECT ladders.chain, side, position, size, is_internal, p_value,
    list_sort(list(DISTINCT if(side = 'left', last_residue, first_residue - 1))) AS ends
FROM ladders JOIN ladder_ions USING (spectrum_id, ladder_id) WHERE spectrum_id = $spectrum_id AND p_value <= $max_p
GROUP BY ALL ORDER BY is_internal, side, position

-- name: piece
FROM precursor_fragments WHERE spectrum_id = $spectrum_id

-- name: spectrum_annotations
WITH held AS (
    SELECT ion_id, first(chain || ' ' || label ORDER BY is_supported DESC, abs(error_ppm), label) AS with_its_bonds
    FROM disulfide_ions JOIN disulfide_bonds USING (bond_id) WHERE spectrum_id = $spectrum_id GROUP BY ion_id
)
SELECT label, chain, first_residue, last_residue, tier, mass, mz, intensity, error_ppm, score, q_value, with_its_bonds
FROM annotations LEFT JOIN held USING (ion_id) WHERE spectrum_id = $spectrum_id ORDER BY q_value, mass, label

-- name: linked_chains
SELECT chain, sequence FROM chains WHERE run_id = $run_id AND kind = 'disulfides' ORDER BY chain_index

-- name: bonds
WITH in_digests AS (SELECT bond_id, first(spectrum_id ORDER BY log_odds DESC, spectrum_id) AS best FROM disulfide_spectra GROUP BY bond_id),
by_ions AS (SELECT bond_id, mode(spectrum_id ORDER BY spectrum_id) AS best FROM disulfide_ions GROUP BY bond_id)
SELECT disulfide_bonds.*, format('{} C{} – {} C{}', chain_a, position_a, chain_b, position_b) AS bond,
    CASE WHEN is_supported THEN 'supported' WHEN is_scrambled THEN 'scrambled' ELSE 'undecided' END AS verdict,
    coalesce(in_digests.best, by_ions.best) AS best_spectrum
FROM disulfide_bonds LEFT JOIN in_digests USING (bond_id) LEFT JOIN by_ions USING (bond_id)
SEMI JOIN (FROM latest_analyses WHERE run_id = $run_id) USING (analysis_id)
ORDER BY is_supported DESC, log_odds DESC, bond_id

-- name: bond_ions
SELECT format('{} C{} – {} C{}', chain_a, position_a, chain_b, position_b) AS bond, spectrum_id, chain, label,
    first_residue, last_residue, mass, error_ppm
FROM disulfide_ions JOIN disulfide_bonds USING (bond_id) SEMI JOIN (FROM latest_analyses WHERE run_id = $run_id) USING (analysis_id)
ORDER BY is_supported DESC, log_odds DESC, bond_id, mass, ion_id

-- name: tiers
SELECT CASE tier
        WHEN 'terminal' THEN 'terminal ions' WHEN 'linked' THEN 'terminal ions with other chains'
        WHEN 'ladder' THEN 'ladders of internal ions' WHEN 'internal' THEN 'other internal ions'
        ELSE 'two stretches joined by S-S'
    END AS explained_as,
    n_masses, n_explained, n_by_chance, n_confident, p_value FROM disulfide_tiers WHERE run_id = $run_id ORDER BY tier_index

-- name: best_intact_spectra
SELECT spectrum_id FROM (
    SELECT spectrum_id, ion_id, mass FROM annotations WHERE q_value <= $fragment_fdr
    UNION
    SELECT spectrum_id, ion_id, mass FROM ladder_ions JOIN ladders USING (spectrum_id, ladder_id) WHERE p_value <= $fragment_fdr
) JOIN spectra USING (spectrum_id)
WHERE run_id = $run_id GROUP BY spectrum_id ORDER BY count(*) DESC, spectrum_id LIMIT $n
