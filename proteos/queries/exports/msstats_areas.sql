-- MSstats wants a row for each precursor in each run, with no intensity where it is missing. A channel of a SILAC or
-- dimethyl run holds a sample, not a standard, so it is written as a run of its own.
SELECT
    accession AS ProteinName, proforma AS PeptideSequence, charge AS PrecursorCharge, 'NA' AS FragmentIon,
    0 AS ProductCharge, 'L' AS IsotopeLabelType, coalesce(condition, sample) AS Condition, bio_replicate AS BioReplicate,
    concat_ws('_', run, channel) AS Run, dense_rank() OVER (ORDER BY try_cast(fraction AS INTEGER), fraction) AS Fraction,
    intensity AS Intensity
FROM (SELECT *, coalesce(channel, '') AS key FROM (SELECT DISTINCT accession, proforma, charge FROM measured), chosen)
LEFT JOIN (SELECT * EXCLUDE (channel), coalesce(channel, '') AS key FROM measured) USING (accession, proforma, charge, run_id, key)
ORDER BY ProteinName, PeptideSequence, PrecursorCharge, sample_number, Run
