-- The matches to localise, with the columns of readings.Match.
WITH searched AS (
    SELECT spectrum_id, peptide, charge, measured_mass, isotope_error,
        list_sort(list((first_position, first_position, kind, coalesce(name, ''), mass))) AS changes
    FROM all_searched_changes WHERE analysis_id = $analysis_id GROUP BY ALL
), matches AS (
    SELECT searched.*, rank, q_value, is_decoy, rt_seconds
    FROM searched JOIN all_psms USING (spectrum_id, peptide, charge) JOIN spectra USING (spectrum_id)
    WHERE analysis_id = $analysis_id
), fixed AS (
    SELECT spectrum_id, rank, list_sort(list((first_position, last_position, kind, name, mass))) AS changes
    FROM all_psm_modifications SEMI JOIN matches USING (spectrum_id, rank)
    WHERE analysis_id = $analysis_id AND kind = 'fixed' GROUP BY ALL
), parents AS (
    SELECT peptide, list(rt_seconds) AS times FROM all_psms JOIN spectra USING (spectrum_id)
    WHERE analysis_id = $analysis_id AND q_value <= $sure AND match_class <> 'shifted' GROUP BY peptide
), ends AS (
    SELECT peptide, bool_or(first_residue <= 2 OR sequence[first_residue - 1] = '*') AS at_start,
        bool_or(sequence[first_residue + length(peptide)] IN ('', '*')) AS at_end
    FROM all_peptide_proteins SEMI JOIN matches USING (peptide) JOIN proteins USING (protein_id)
    WHERE analysis_id = $analysis_id GROUP BY peptide
)
SELECT spectrum_id, rank, peptide, charge, measured_mass, isotope_error, q_value <= $sure,
    coalesce(list_min([abs(each_time - rt_seconds) FOR each_time IN times]) <= $seconds, false),
    coalesce(at_start, false) OR list_contains([change[1] FOR change IN matches.changes], 0),
    coalesce(at_end, false) OR list_contains([change[1] FOR change IN matches.changes], length(peptide) + 1),
    coalesce(fixed.changes, []), matches.changes
FROM matches LEFT JOIN fixed USING (spectrum_id, rank) LEFT JOIN parents USING (peptide) LEFT JOIN ends USING (peptide)
ORDER BY spectrum_id, rank
