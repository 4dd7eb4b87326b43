-- name: proteins
SELECT protein_id, length(sequence) + 1 AS size FROM proteins WHERE list_contains(?, file_id) AND NOT is_decoy ORDER BY protein_id

-- name: peptides
-- Each distinct peptide that a search ranked first, as its key with I read as L.
SELECT hash(translate(peptide, 'IJ', 'LL')) AS key, is_decoy, max(provisional_score) AS score,
    first(class ORDER BY provisional_score DESC, class) AS class
FROM (SELECT *, list_position($classes, match_class) - 1 AS class FROM all_candidates)
WHERE list_contains($searches, analysis_id) AND search_rank = 1 AND NOT is_coisolated
GROUP BY ALL ORDER BY key, is_decoy

-- name: accepted_places
SELECT DISTINCT key, target_id, first_residue - 1 AS begin, length(peptide) AS length
FROM (SELECT *, hash(translate(peptide, 'IJ', 'LL')) AS key FROM all_peptide_proteins WHERE list_contains(?, analysis_id))
SEMI JOIN _accepted USING (key, is_decoy) ORDER BY ALL

-- name: places
SELECT analysis_id, peptide, is_decoy, target_id, first_residue - 1 AS begin, length(peptide) AS length
FROM all_peptide_proteins WHERE list_contains(?, analysis_id)
