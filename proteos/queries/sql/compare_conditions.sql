-- Which proteins or sites differ between two conditions: fold change, a moderated t-test, and q-values.
-- $a = NULL: the reference condition; if left out, the one that the table of samples names first
-- $b = NULL: the condition to compare with it; it can be left out if there is only one other
-- $of = proteins: proteins or sites
-- $batches = true: compare within the subjects and batches of the table of samples
-- $min_peptides = 1: an amount counts if it rests on this many peptides
-- $protein_fdr = 0.01: the highest q-value of a protein's identification
WITH conditions AS (
    SELECT condition, min(sample_number) AS place FROM assays WHERE condition IS NOT NULL GROUP BY condition
),
named AS (
    SELECT
        coalesce(min(condition) FILTER (condition = $a), min(condition) FILTER (lower(condition) = lower($a))) AS a,
        coalesce(min(condition) FILTER (condition = $b), min(condition) FILTER (lower(condition) = lower($b))) AS b,
        count(*) AS n_conditions, string_agg(condition, ', ' ORDER BY place) AS known
    FROM conditions
),
pair AS (
    SELECT a, coalesce(b, (SELECT arg_min(condition, place) FROM conditions WHERE condition <> a)) AS b
    FROM (SELECT b, coalesce(a, (SELECT arg_min(condition, place) FROM conditions WHERE condition IS DISTINCT FROM b)) AS a FROM named)
),
members AS (
    SELECT
        sample, (condition = b)::INT AS in_b, min(plex) AS plex, min(plex_group) AS plex_group,
        min(batch) FILTER ($batches::BOOLEAN) AS batch, min(subject) FILTER ($batches::BOOLEAN) AS subject
    FROM assays JOIN pair ON condition IN (a, b) GROUP BY ALL
),
subjects AS (
    SELECT bool_or(in_b = 0) AS has_a, bool_or(in_b = 1) AS has_b
    FROM members GROUP BY plex, batch, coalesce('subject ' || subject, sample)
),
-- Pairing costs the subjects that lack a partner, so half of those of the smaller condition must have one.
layout AS (
    SELECT
        2 * count_if(has_a AND has_b) >= least(count_if(has_a), count_if(has_b)) AS is_paired,
        EXISTS (SELECT 1 FROM members GROUP BY plex, batch HAVING min(in_b) < max(in_b)) AS is_crossed
    FROM subjects
),
-- Samples are compared within blocks: subjects, or else plexes and batches, if these hold both conditions. If they do
-- not, their samples share their errors, and count as one unit.
design AS (
    SELECT
        sample, in_b,
        CASE
            WHEN is_paired THEN concat(plex, ' ', batch, ' ', subject)
            WHEN is_crossed THEN concat(plex, ' ', batch)
            ELSE plex_group::VARCHAR
        END AS block,
        CASE
            WHEN is_paired THEN sample
            WHEN is_crossed OR (plex = 0 AND batch IS NULL) THEN coalesce('subject ' || subject, sample)
            ELSE concat(plex, ' ', batch)
        END AS unit
    FROM members, layout
),
amounts AS (
    SELECT group_id, accession, NULL AS position, NULL AS site, NULL AS modification, sample, intensity, n_peptides, q_value
    FROM protein_quantities WHERE lower($of) IN ('protein', 'proteins')
    UNION ALL
    SELECT group_id, accession, position, residue || position, name, sample, intensity, n_peptides, q_value
    FROM site_quantities WHERE lower($of) IN ('site', 'sites')
),
levels AS (
    SELECT group_id, accession, position, site, modification, block, unit, in_b, avg(log2(intensity)) AS level,
        max(n_peptides) AS n_peptides
    FROM amounts JOIN design USING (sample) WHERE q_value <= $protein_fdr::DOUBLE AND n_peptides >= $min_peptides::INT GROUP BY ALL
),
centred AS (
    SELECT *, level - avg(level) OVER own AS y, in_b - avg(in_b) OVER own AS x
    FROM levels WINDOW own AS (PARTITION BY group_id, accession, position, modification, block)
),
-- Least squares of log2(intensity) on block and condition. Missing values stay out.
fits AS (
    SELECT
        group_id, accession, position, site, modification, max(n_peptides) AS n_peptides,
        count(*) FILTER (in_b = 0) AS n_a, count(*) FILTER (in_b = 1) AS n_b,
        pow(2, avg(level) FILTER (in_b = 0)) AS mean_a, pow(2, avg(level) FILTER (in_b = 1)) AS mean_b,
        nullif(sum(x * x), 0) AS weight, sum(x * y) / weight AS change, count(*) - count(DISTINCT block) - 1 AS df,
        CASE WHEN least(n_a, n_b) >= 2 AND df > 0 AND weight > 0
            THEN greatest((sum(y * y) - change * change * weight) / df, 1e-12) END AS variance
    FROM centred GROUP BY group_id, accession, position, site, modification
),
-- The prior of the variances, by the moments of their logarithms (Smyth 2004). It follows the number of peptides, as in
-- DEqMS. Digamma and trigamma are differences of lgamma. A variance near 0 would blunt the prior, so it has a floor.
logs AS (
    SELECT
        ln(n_peptides) AS size,
        ln(greatest(variance, 1e-5 * median(variance) OVER ()) * df / 2)
            - (lgamma(df / 2 + 1e-4) - lgamma(df / 2 - 1e-4)) / 2e-4 AS e,
        (lgamma(df / 2 + 1e-3) - 2 * lgamma(df / 2) + lgamma(df / 2 - 1e-3)) / 1e-6 AS trigamma, df
    FROM fits WHERE variance IS NOT NULL
),
trend AS (
    SELECT
        count(*) AS n_tested, sum(df) AS total_df,
        CASE WHEN n_tested >= 50 AND var_pop(size) > 1e-9 THEN regr_slope(e, size) ELSE 0 END AS slope,
        avg(e) - slope * avg(size) AS intercept, var_samp(e) - slope * slope * var_samp(size) - avg(trigamma) AS excess
    FROM logs
),
prior AS (
    SELECT
        slope, CASE WHEN n_tested >= 10 THEN 2 * half ELSE 0 END AS prior_df,
        intercept + (lgamma(half + 1e-4) - lgamma(half - 1e-4)) / 2e-4 - ln(half) AS intercept
    FROM trend, (SELECT pow(10, step / 500) AS half FROM range(-500, 1000) AS steps(step))
    WHERE 2 * half <= total_df
    ORDER BY abs((lgamma(half * 1.001) - 2 * lgamma(half) + lgamma(half * 0.999)) / pow(half * 0.001, 2) - excess), half
    LIMIT 1
),
moderated AS (
    SELECT
        fits.*, df + prior_df AS all_df,
        sqrt((df * variance + prior_df * exp(intercept + slope * ln(n_peptides))) / all_df / weight) AS standard_error,
        change / standard_error AS t, all_df / (all_df + t * t) AS x, all_df / 2 AS h
    FROM fits LEFT JOIN prior ON true
),
-- Both tails of Student's t are the incomplete beta function I(x; h, 1/2). With u = x exp(-exp(v) / h), its integral
-- is a smooth hump in v, which 112 equal steps sum to five digits.
tested AS (
    SELECT *, CASE WHEN t IS NOT NULL THEN least(
        exp(h * ln(x) + lgamma(h + 0.5) - lgamma(h + 1) - lgamma(0.5)) * 0.25 * list_sum([
            exp(step / 4 - exp(step / 4)) / sqrt(greatest(1 - x * exp(-exp(step / 4) / h), 1e-16)) FOR step IN range(-96, 16)
        ]), 1) END AS p_value
    FROM moderated
),
ranked AS (SELECT *, p_value * count(p_value) OVER () / count(p_value) OVER (ORDER BY p_value) AS raw_q FROM tested)
SELECT
    accession, gene, site, modification, change::FLOAT AS log2_fold_change, p_value::FLOAT AS p_value,
    -- Benjamini and Hochberg
    (min(raw_q) OVER (ORDER BY p_value DESC NULLS FIRST))::FLOAT AS q_value,
    standard_error::FLOAT AS standard_error, n_peptides, n_a, n_b, mean_a::FLOAT AS mean_a, mean_b::FLOAT AS mean_b,
    a AS condition_a, b AS condition_b, is_contaminant, description, group_id
FROM ranked JOIN (SELECT group_id, protein_id FROM protein_groups) USING (group_id)
JOIN (SELECT * EXCLUDE (accession) FROM protein_names) USING (protein_id), pair
UNION ALL BY NAME
SELECT error(problem)::VARCHAR AS accession
FROM (
    SELECT CASE
        WHEN lower($of) NOT IN ('protein', 'proteins', 'site', 'sites') THEN 'of must be proteins or sites.'
        WHEN NOT EXISTS (FROM assays) THEN NULL
        WHEN n_conditions < 2 THEN 'The samples have no two conditions. Name them with `proteos quantify --samples FILE`.'
        WHEN named.a IS NULL AND $a IS NOT NULL THEN 'There is no condition "' || $a || '". Choose from: ' || known || '.'
        WHEN named.b IS NULL AND $b IS NOT NULL THEN 'There is no condition "' || $b || '". Choose from: ' || known || '.'
        WHEN named.a = named.b THEN 'a and b are the same condition. Choose two of: ' || known || '.'
        WHEN n_conditions > 2 AND $b IS NULL THEN 'Say which conditions to compare, as a=NAME b=NAME. Choose from: ' || known || '.'
        WHEN NOT EXISTS (SELECT 1 FROM members GROUP BY plex_group HAVING min(in_b) < max(in_b))
            THEN 'No plex holds both conditions, and their plexes share no sample, so nothing ties the two together.'
    END AS problem
    FROM named
)
WHERE problem IS NOT NULL
ORDER BY p_value NULLS LAST, abs(log2_fold_change) DESC NULLS LAST, accession, site, modification
