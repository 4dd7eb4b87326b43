-- Two searched runs side by side: how many spectra each has of every protein group or peptide.
-- $a = NULL: a run's name or id; the first run that was searched if left out
-- $b = NULL: the other run's; the next one if left out
-- $by = protein: protein or peptide
-- $max_q = 0.01: the highest q-value to accept
WITH searched AS (
    SELECT run_id, name FROM runs SEMI JOIN (FROM latest_analyses WHERE kind = 'search') USING (run_id)
),
given AS (
    SELECT coalesce(min(run_id) FILTER (run_id::VARCHAR = $a), min(run_id) FILTER (name = $a)) AS a,
        coalesce(min(run_id) FILTER (run_id::VARCHAR = $b), min(run_id) FILTER (name = $b)) AS b
    FROM searched
),
pair AS (
    SELECT run_a, if($b IS NULL, (SELECT min(run_id) FROM searched WHERE run_id <> run_a), b) AS run_b
    FROM (SELECT b, if($a IS NULL, (SELECT min(run_id) FROM searched WHERE run_id IS DISTINCT FROM b), a) AS run_a FROM given)
),
accepted AS (
    SELECT spectrum_id, run_id, peptide, run_id = run_a AS in_a, run_id = run_b AS in_b
    FROM peptide_matches JOIN spectra USING (spectrum_id) JOIN pair ON run_id IN (run_a, run_b) AND run_a IS NOT NULL AND run_b IS NOT NULL
    WHERE rank = 1 AND NOT is_decoy AND q_value <= $max_q::DOUBLE
),
counted AS (
    SELECT DISTINCT accession AS identity, spectrum_id, in_a, in_b
    FROM accepted JOIN peptide_proteins USING (run_id, peptide) JOIN protein_groups USING (protein_id)
    WHERE $by = 'protein' AND NOT is_decoy AND q_value <= $max_q::DOUBLE
    UNION ALL
    SELECT peptide, spectrum_id, in_a, in_b FROM accepted
    SEMI JOIN (FROM peptides, pair WHERE run_id IN (run_a, run_b) AND q_value <= $max_q::DOUBLE) USING (peptide)
    WHERE $by = 'peptide'
)
SELECT
    identity, count(*) FILTER (in_a) AS n_spectra_a, count(*) FILTER (in_b) AS n_spectra_b,
    n_spectra_b - n_spectra_a AS difference,
    CASE WHEN n_spectra_a = 0 THEN 'b' WHEN n_spectra_b = 0 THEN 'a' ELSE 'both' END AS found_in,
    (SELECT name FROM searched, pair WHERE run_id = run_a) AS run_a,
    (SELECT name FROM searched, pair WHERE run_id = run_b) AS run_b
FROM counted GROUP BY identity
UNION ALL BY NAME
SELECT error(problem)::VARCHAR AS identity
FROM (
    SELECT CASE
        WHEN $by NOT IN ('protein', 'peptide') THEN 'by must be protein or peptide.'
        WHEN shared IS NOT NULL THEN 'Several runs are called "' || shared || '". Give an id, or use `proteos rename`.'
        WHEN run_a IS NULL AND $a IS NOT NULL THEN 'No run "' || $a || '" was searched. `proteos info` lists the runs.'
        WHEN run_b IS NULL AND $b IS NOT NULL THEN 'No run "' || $b || '" was searched. `proteos info` lists the runs.'
    END AS problem
    FROM pair, (
        SELECT min(name) AS shared
        FROM (SELECT name FROM searched WHERE name IN ($a, $b) GROUP BY name HAVING count(*) > 1)
    )
)
WHERE problem IS NOT NULL
ORDER BY difference DESC, identity
