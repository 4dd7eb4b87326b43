-- For each of the $runs, the masses of the modifications that more than half of its identified spectra carry.
WITH accepted AS (
    SELECT run_id, spectrum_id, rank, count(*) OVER (PARTITION BY run_id) AS n_accepted
    FROM psms JOIN spectra USING (spectrum_id)
    WHERE list_contains($runs::INTEGER[], run_id) AND rank = 1 AND NOT is_decoy AND q_value <= $fdr
), common AS (
    SELECT run_id, median(mass) AS mass FROM psm_modifications JOIN accepted USING (spectrum_id, rank)
    GROUP BY run_id, n_accepted, round(mass, 1) HAVING 2 * count(DISTINCT spectrum_id) > n_accepted
)
SELECT run_id, list(mass ORDER BY mass) FROM common GROUP BY run_id
