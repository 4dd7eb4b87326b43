-- The kinds of modified residues and termini among a run's accepted matches, and how many matches have each.
WITH sites AS (
    SELECT spectrum_id,
        CASE first_position WHEN 0 THEN 'N-term' WHEN length(peptide) + 1 THEN 'C-term' ELSE peptide[first_position] END AS place,
        round(sum(mass), 3) AS total,
        list_sort(coalesce(list(round(mass, 3)) FILTER (kind <> 'fixed'), [])) AS added,
        bool_or(kind = 'variable') AS is_stated
    FROM match_modifications JOIN peptide_matches USING (spectrum_id, match_id) JOIN spectra USING (spectrum_id)
    WHERE run_id = $run AND rank = 1 AND NOT is_decoy AND q_value <= $fdr AND first_position = last_position
    GROUP BY spectrum_id, match_id, peptide, first_position
)
SELECT place, total, added, bool_or(is_stated), count(DISTINCT spectrum_id) FROM sites GROUP BY ALL ORDER BY ALL
