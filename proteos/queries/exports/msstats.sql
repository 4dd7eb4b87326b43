-- What both kinds of MSstats read: the precursors that proteins rest on, before normalisation. Its last SELECT is in
-- msstats_areas.sql or msstats_tmt.sql.
-- MSstats pairs the samples that have one BioReplicate. That is their subject, or their batch if batches are pairs:
-- none holds two samples of one condition.
WITH pairing AS (
    SELECT count(DISTINCT batch) > 1 AND max(n_samples) = 1 AS batches_are_pairs
    FROM (
        SELECT batch, count(DISTINCT sample) AS n_samples FROM assays
        WHERE batch IS NOT NULL AND condition IS NOT NULL GROUP BY batch, condition
    )
),
chosen AS (
    SELECT
        assays.*,
        coalesce(subject, CASE WHEN batches_are_pairs AND condition IS NOT NULL THEN batch END, sample) AS bio_replicate,
        CASE WHEN count(DISTINCT run_id) OVER (PARTITION BY name) > 1 THEN name || '_' || run_id ELSE name END AS run
    FROM assays JOIN runs USING (run_id), pairing WHERE list_contains($runs, run_id)
),
measured AS (
    SELECT accession, proforma, charge, run_id, channel, sum(intensity) AS intensity
    FROM peptide_quantities JOIN protein_groups USING (group_id)
    WHERE counts_for_protein AND q_value <= $max_q AND list_contains($runs, run_id) GROUP BY ALL
)
