-- A feature is the spectra of a run that share a scan number and a precursor. Tools that find features write its id there.
WITH starts AS (
    SELECT *, scan IS NULL OR coalesce(precursor_mz - lag(precursor_mz) OVER by_mass > 0.1, true) AS is_first
    FROM spectra
    WHERE list_contains($runs, run_id)
    WINDOW by_mass AS (PARTITION BY run_id, scan ORDER BY precursor_mz, spectrum_id)
), grouped AS (
    SELECT *, sum(is_first::INTEGER) OVER (ORDER BY run_id, scan, precursor_mz, spectrum_id) AS feature FROM starts
), accepted AS (
    FROM compound_matches WHERE rank = 1 AND NOT is_decoy AND q_value <= $max_q
), changes AS (
    SELECT spectrum_id, string_agg(description, '; ' ORDER BY node) AS changes
    FROM compound_changes WHERE rank = 1 GROUP BY ALL
), undecided AS (
    SELECT spectrum_id, string_agg(description, ' ' ORDER BY kind DESC, description) AS undecided
    FROM compound_ambiguities WHERE rank = 1 GROUP BY ALL
)
SELECT s.scan, runs.name AS run, s.title, s.precursor_mz, s.rt_seconds / 60 AS rt_minutes,
    CASE WHEN m.n_mods > 0 THEN 'variant of ' ELSE '' END || coalesce(c.name, c.compound_id) AS annotation,
    c.compound_id, m.n_mods, changes, m.adduct, m.mass_shift, m.smiles, m.score, m.p_value, m.q_value, undecided,
    s.spectrum_id, f.level, f.answer, f.molecular_family, f.difference, f.library_compound
FROM grouped s
JOIN runs USING (run_id)
LEFT JOIN accepted m ON m.spectrum_id = s.spectrum_id
LEFT JOIN feature_spectra own ON own.spectrum_id = s.spectrum_id
LEFT JOIN compound_features f ON f.feature = own.feature
LEFT JOIN compounds c ON c.compound_id = m.compound_id
LEFT JOIN changes ON changes.spectrum_id = m.spectrum_id
LEFT JOIN undecided ON undecided.spectrum_id = m.spectrum_id
QUALIFY row_number() OVER (PARTITION BY s.feature ORDER BY m.score DESC NULLS LAST, m.n_explained DESC, s.spectrum_id) = 1
ORDER BY s.run_id, s.scan, s.spectrum_id
