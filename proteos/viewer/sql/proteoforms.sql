-- name: run_proteoforms
-- Those that hold an accepted spectrum of the run, the commonest first.
SELECT proteoform_id, accession AS entry, first_residue, last_residue, changes, mass, precursor_fit, own.n_spectra,
    best_spectrum, score, q_value
FROM proteoforms JOIN (
    SELECT proteoform_id, count(*) AS n_spectra, arg_max(spectrum_id, score) AS best_spectrum
    FROM proteoform_matches JOIN spectra USING (spectrum_id) WHERE run_id = $run_id AND q_value <= $fdr GROUP BY ALL
) AS own USING (proteoform_id)
WHERE NOT is_decoy AND q_value <= $fdr ORDER BY own.n_spectra DESC, score DESC, proteoform_id

-- name: run_proteoform_matches
SELECT spectrum_id, scan, proteoform_id, accession AS entry, first_residue, last_residue, changes,
    observed_mass - mass AS intact_error, precursor_fit, n_terminal_ions AS n_left, c_terminal_ions AS n_right, score, q_value
FROM proteoform_matches JOIN spectra USING (spectrum_id)
WHERE run_id = $run_id AND q_value <= $fdr AND NOT is_decoy ORDER BY score DESC, spectrum_id

-- name: proteoform
SELECT * FROM proteoforms WHERE coalesce(proteoform_id = $proteoform_id, NOT is_decoy AND q_value <= $fdr)
ORDER BY n_spectra DESC, proteoform_id

-- name: proteoform_spectra
SELECT spectrum_id, run_id, name AS run, scan, activation, observed_mass, mass_source, precursor_fit,
    n_terminal_ions AS n_left, c_terminal_ions AS n_right, score, q_value, changes
FROM proteoform_matches JOIN spectra USING (spectrum_id) JOIN runs USING (run_id)
WHERE proteoform_id = $proteoform_id ORDER BY score DESC, spectrum_id

-- name: spectrum_proteoforms
SELECT rank, proteoform_id, accession AS entry, first_residue, last_residue, changes, mass, observed_mass, precursor_fit,
    score, q_value, is_decoy, proforma
FROM proteoform_matches WHERE spectrum_id = $spectrum_id ORDER BY rank

-- name: spectrum_changes
SELECT coalesce(name, 'no name') AS change, mass, first_residue, last_residue, site AS likeliest_residue,
    site_probability AS probability, could_be
FROM proteoform_changes WHERE spectrum_id = $spectrum_id ORDER BY site

-- name: proteoform_bonds
-- Of one spectrum, or of the accepted ones of a proteoform; of a weak proteoform's best. Positions count in the proteoform.
SELECT
    CASE WHEN left(ion_type, 1) IN ('a', 'b', 'c') THEN 'N-terminal' ELSE 'C-terminal' END AS series,
    CASE series WHEN 'N-terminal' THEN ions.last_residue + 1 ELSE ions.first_residue END - matches.first_residue AS position,
    count(*) AS n
FROM proteoform_ions AS ions JOIN (FROM proteoform_matches WHERE rank = 1) AS matches USING (spectrum_id)
WHERE coalesce(spectrum_id = $spectrum_id, proteoform_id = $proteoform_id AND q_value <= (
    SELECT greatest($fdr, min(q_value)) FROM proteoform_matches WHERE proteoform_id = $proteoform_id AND rank = 1
))
GROUP BY ALL ORDER BY position, series

-- name: other_proteoform
-- The spectrum's best proteoform, if `annotate` was given another sequence. Of three signs, two must hold: that sequence
-- is a proteoform of the search, it explains nothing here, and the spectrum's own is accepted.
-- A proteoform is known by its id too, since `annotate` writes it anew where it places a change.
WITH given AS (SELECT proforma, analysis_id FROM chains WHERE run_id = $run_id),
chosen AS (
    SELECT unnest((findings -> 'proteoform_ids')::BIGINT[]) AS proteoform_id FROM analyses SEMI JOIN given USING (analysis_id)
    UNION SELECT proteoform_id FROM all_proteoforms SEMI JOIN given USING (proforma)
),
explained AS (
    SELECT 1 FROM annotations WHERE spectrum_id = $spectrum_id AND q_value <= $fragment_fdr
    UNION ALL SELECT 1 FROM ladders WHERE spectrum_id = $spectrum_id AND p_value <= $fragment_fdr
)
SELECT proteoform_id FROM proteoform_matches ANTI JOIN given USING (proforma) ANTI JOIN chosen USING (proteoform_id)
WHERE spectrum_id = $spectrum_id AND rank = 1
    AND (EXISTS (FROM chosen))::INT + (NOT EXISTS (FROM explained))::INT + coalesce(q_value <= $fdr, false)::INT >= 2

-- name: proteoform_fragments
SELECT mass AS x, label, NULL AS loss, error_ppm,
    CASE WHEN left(ion_type, 1) IN ('a', 'b', 'c') THEN 'N-terminal' ELSE 'C-terminal' END AS series
FROM proteoform_ions WHERE spectrum_id = $spectrum_id ORDER BY mass

-- name: best_proteoform_spectra
SELECT spectrum_id FROM proteoform_matches JOIN spectra USING (spectrum_id)
WHERE run_id = $run_id AND q_value <= $fdr AND NOT is_decoy ORDER BY score DESC, spectrum_id LIMIT $n
