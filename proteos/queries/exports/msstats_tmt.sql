-- MSstatsTMT wants fractions added up, and a row for each channel of a precursor. It joins mixtures by the condition
-- Norm, which goes to what every plex holds: a pool, or a sample in no condition that other samples have.
, summed AS (
    SELECT accession, proforma, charge, plex, replicate, channel, sum(intensity)::FLOAT AS intensity
    FROM measured JOIN chosen USING (run_id, channel) GROUP BY ALL
),
channels AS (
    SELECT DISTINCT plex, replicate, channel, bio_replicate, CASE
        WHEN count(DISTINCT plex) OVER (PARTITION BY coalesce(pool, sample)) = count(DISTINCT plex) OVER ()
            AND count(DISTINCT plex) OVER () > 1
            AND (condition IS NULL OR count(DISTINCT sample) OVER (PARTITION BY condition) = 1) THEN 'Norm'
        ELSE coalesce(condition, sample)
    END AS condition
    FROM chosen
)
SELECT
    accession AS ProteinName, proforma AS PeptideSequence, charge AS Charge, proforma || '_' || charge AS PSM,
    'Mixture' || plex AS Mixture, replicate AS TechRepMixture, 'Mixture' || plex || '_' || replicate AS Run,
    channel AS Channel, condition AS Condition, bio_replicate AS BioReplicate, intensity AS Intensity
FROM (SELECT DISTINCT accession, proforma, charge, plex, replicate FROM summed) JOIN channels USING (plex, replicate)
LEFT JOIN summed USING (accession, proforma, charge, plex, replicate, channel)
ORDER BY ProteinName, PSM, plex, replicate, replace(channel, 'N', 'B')
