ALTER TABLE stated_samples
    ADD COLUMN subject VARCHAR  -- The individual that the sample was taken from. Conditions are compared within it.
;

ALTER TABLE stated_samples
    ADD COLUMN technical_replicate VARCHAR  -- Which measurement of the sample the run belongs to.
;

ALTER TABLE stated_samples
    ADD COLUMN pool VARCHAR  -- Marks a pooled reference. Channels with the same value hold the same material.
;

-- What each run, or each channel of a run, holds. Without a table of samples, each is a sample of its own.
CREATE OR REPLACE VIEW samples AS
SELECT sample, condition, run_id, channel, fraction, batch, subject, technical_replicate, pool
FROM stated_samples WHERE channel IS NOT NULL
UNION ALL
SELECT concat_ws('_', coalesce(sample, name), run_channels.channel), condition, run_id, run_channels.channel, fraction, batch,
    subject, technical_replicate, pool
FROM (
    SELECT run_id, CASE WHEN count(*) OVER (PARTITION BY name) > 1 THEN name || '-' || run_id ELSE name END AS name FROM runs
) ANTI JOIN (FROM stated_samples WHERE channel IS NOT NULL) USING (run_id)
LEFT JOIN stated_samples USING (run_id) LEFT JOIN run_channels USING (run_id)
ORDER BY run_id, channel;

ALTER TABLE all_assays
    ADD COLUMN plex_group INTEGER  -- Plexes with the same number are joined through samples or a pool that they share.
;

UPDATE all_assays SET plex_group = if(json_array_length(findings, '$.shared_samples') > 0, 1, plex + 1)
FROM analyses WHERE analyses.analysis_id = all_assays.analysis_id;

-- Each run, or channel of a run, that was quantified, and how much it held.
CREATE OR REPLACE VIEW assays AS
SELECT sample, condition, a.run_id,
    a.channel,  -- The label's channel, such as 127N, 114 or heavy. NULL without a label.
    fraction, batch, sample_number, plex, replicate, loading, subject, pool, plex_group
FROM all_assays a SEMI JOIN latest_quantification USING (analysis_id)
JOIN samples s ON s.run_id = a.run_id AND s.channel IS NOT DISTINCT FROM a.channel
ORDER BY sample_number, a.run_id, a.channel;

-- The settings that `quantify` was last given. They hold until others are given, whatever is dropped.
CREATE TABLE quantify_settings (
    name VARCHAR NOT NULL,  -- The option, such as normalise.
    value JSON NOT NULL  -- Its value.
);

INSERT INTO quantify_settings
SELECT name, parameters -> name FROM (
    SELECT parameters, unnest(json_keys(parameters)) AS name
    FROM (SELECT parameters FROM analyses WHERE kind = 'quantify' ORDER BY analysis_id DESC LIMIT 1)
);
