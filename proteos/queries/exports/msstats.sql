-- What both kinds of MSstats read: the precursors that proteins rest on, before normalisation. Its last SELECT is in
-- msstats_areas.sql or msstats_tmt.sql.
WITH chosen AS (
    SELECT assays.*, CASE WHEN count(DISTINCT run_id) OVER (PARTITION BY name) > 1 THEN name || '_' || run_id ELSE name END AS run
    FROM assays JOIN runs USING (run_id) WHERE list_contains($runs, run_id)
),
measured AS (
    SELECT accession, proforma, charge, run_id, channel, sum(intensity) AS intensity
    FROM peptide_quantities JOIN protein_groups USING (group_id)
    WHERE counts_for_protein AND q_value <= $max_q AND list_contains($runs, run_id) GROUP BY ALL
)
