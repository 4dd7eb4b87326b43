-- What each run and channel holds. An empty channel is left out, unless the table of samples names it.
SELECT run_id, channel, sample, condition, fraction, technical_replicate, pool, coalesce(is_empty, false)
FROM samples LEFT JOIN run_channels USING (run_id, channel)
ANTI JOIN (FROM run_channels ANTI JOIN stated_samples USING (run_id, channel) WHERE is_empty) USING (run_id, channel)
WHERE list_contains(?, run_id)
ORDER BY run_id, channel
