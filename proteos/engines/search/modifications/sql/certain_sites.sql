-- Gives every placed change a site. It is certain for a fixed modification, and for a stated one that fills all the
-- sites that the peptide offers it.
WITH offers AS (
    SELECT unnest($offers::STRUCT(name VARCHAR, residues VARCHAR, ends VARCHAR[])[], max_depth := 2)
), counted AS (
    SELECT spectrum_id, rank, name, count(*) AS n_changes FROM all_psm_modifications
    WHERE analysis_id = $analysis_id AND kind = 'variable' AND site IS NULL GROUP BY ALL
), filled AS (
    SELECT spectrum_id, rank, name FROM counted JOIN offers USING (name) JOIN all_psms USING (spectrum_id, rank)
    WHERE analysis_id = $analysis_id
        AND n_changes = length(peptide) - length(translate(peptide, residues, '')) + len(ends)
)
UPDATE all_psm_modifications c
SET site = (first_position + last_position) // 2,
    origin = CASE WHEN kind IN ('fixed', 'variable') THEN 'modification' WHEN kind = 'substitution' THEN kind END,
    site_probability = CASE
        WHEN kind = 'fixed' OR (kind = 'variable' AND (spectrum_id, rank, name) IN (SELECT (spectrum_id, rank, name) FROM filled)) THEN 1
    END
WHERE analysis_id = $analysis_id AND site IS NULL AND first_position IS NOT NULL
