-- The residues on each side of internal ladders' common ends, beside their share of the protein (Filippov 2023, Tables 4 and 5).
-- $max_p = 0.05: the highest p-value of a ladder
WITH flanks AS (
    SELECT side, flank, sequence, sequence[position + (flank = 'after')::INTEGER] AS residue
    FROM ladders JOIN spectra USING (spectrum_id) JOIN chains USING (run_id, chain), (VALUES ('before'), ('after')) AS t(flank)
    WHERE kind = 'ladders' AND is_internal AND p_value <= $max_p::DOUBLE
),
counts AS (
    SELECT side, flank, residue, count(*) AS n_ladders FROM flanks GROUP BY ALL
)
SELECT
    side, flank, counts.residue, n_ladders,
    round(sum(1 - length(replace(sequence, counts.residue, '')) / length(sequence)), 2) AS n_expected,
    round(n_ladders / sum(1 - length(replace(sequence, counts.residue, '')) / length(sequence)), 2) AS enrichment
FROM counts JOIN flanks USING (side, flank)
GROUP BY side, flank, counts.residue, n_ladders
ORDER BY side, flank, n_ladders DESC, counts.residue
