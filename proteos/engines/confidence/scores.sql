-- name: rank_as_searched
CREATE OR REPLACE TEMP TABLE _ranked AS
SELECT analysis_id, spectrum_id, match_id, is_coisolated, peptide, is_decoy, search_rank AS rank, protein_support, margin,
    search_score + unseen_score + coalesce(intensity_score, 0) - $background_weight * crowd_score + protein_support AS score
FROM all_candidates WHERE list_contains($searches, analysis_id)

-- name: rank_with_support
-- With the protein support of _support in place of the search's own. A precursor's ids differ only in their last digit.
CREATE OR REPLACE TEMP TABLE _ranked AS
WITH supports AS (
    SELECT analysis_id, peptide, is_decoy, max(support)::FLOAT AS support FROM _support GROUP BY ALL
), supported AS (
    SELECT *, search_score + unseen_score + coalesce(intensity_score, 0) - $background_weight * crowd_score + support AS score
    FROM all_candidates JOIN supports USING (analysis_id, peptide, is_decoy) WHERE list_contains($searches, analysis_id)
)
SELECT analysis_id, spectrum_id, match_id, is_coisolated, peptide, is_decoy, row_number() OVER by_merit AS rank,
    support AS protein_support, (score - greatest(lead(score) OVER by_merit, next_score))::FLOAT AS margin, score
FROM supported WINDOW by_merit AS (PARTITION BY match_id // 10 ORDER BY score DESC, search_rank)

-- name: no_best
CREATE OR REPLACE TEMP TABLE _best (
    analysis_id INTEGER, match_id BIGINT, is_coisolated BOOLEAN, peptide VARCHAR, is_decoy BOOLEAN, match_class VARCHAR,
    rank INTEGER DEFAULT 1, score DOUBLE, own_score DOUBLE, correction DOUBLE, q_value DOUBLE, posterior_error DOUBLE,
    predicted_rt_seconds FLOAT, retention_score FLOAT, mobility_score FLOAT
)

-- name: features
-- Each precursor's best match. None of the features after `mobility` can tell a false target from a decoy.
SELECT analysis_id, match_id, r.peptide, r.is_decoy, list_position($classes, match_class) - 1 AS class, score,
    coalesce(rt_seconds, 'NaN') AS rt_seconds, c.charge::BIGINT AS charge,
    coalesce(ion_mobility * (ion_mobility_unit <> 'V')::INTEGER, 'NaN') AS mobility,
    coalesce(intensity_score, 0) AS intensity_score, coalesce(signal_level, 0) AS signal_level,
    cleavage_score, secondary_score, loss_score, missing_score, prior_score, explained_intensity, cleavages_seen,
    r.protein_support, r.margin, crowd_score, ln(length(r.peptide)) AS log_length,
    c.charge = 1 AS is_singly_charged, c.charge > 2 AS is_highly_charged, missed_cleavages, n_variable_mods,
    isotope_error <> 0 AS has_isotope_error, match_class = 'semi-specific' AS is_semi_specific,
    match_class = 'shifted' AS is_shifted
FROM _ranked r JOIN all_candidates c USING (analysis_id, spectrum_id, match_id) JOIN spectra USING (spectrum_id)
WHERE list_contains($searches, c.analysis_id) AND rank = 1 AND r.is_coisolated = $is_coisolated AND match_class <> 'glycopeptide'
ORDER BY list_position($searches, analysis_id), match_id

-- name: modifications
-- Those of the matches of `features` that fragments carry.
SELECT match_id, (first_position + last_position) // 2 AS slot, mass, kind IN ('fixed', 'variable') AS is_stated
FROM all_candidate_modifications JOIN _ranked USING (analysis_id, match_id)
ANTI JOIN all_glycans USING (analysis_id, match_id)
WHERE rank = 1 AND is_coisolated = $is_coisolated AND first_position IS NOT NULL ORDER BY ALL

-- name: store
-- A runner-up's score gets the correction of its precursor's best match, so that the scores still fall with the ranks.
INSERT INTO all_scores BY NAME
SELECT $analyses[list_position($searches, r.analysis_id)] AS analysis_id, spectrum_id, r.match_id, r.rank,
    CASE WHEN r.rank = 1 THEN best.score ELSE r.score + correction END AS score,
    CASE WHEN r.rank = 1 THEN best.q_value ELSE 1 END AS q_value,
    CASE WHEN r.rank = 1 THEN posterior_error ELSE 1 END AS posterior_error,
    CASE WHEN r.rank = 1 THEN predicted_rt_seconds END AS predicted_rt_seconds,
    CASE WHEN r.rank = 1 THEN retention_score END AS retention_score,
    CASE WHEN r.rank = 1 THEN mobility_score END AS mobility_score,
    CASE WHEN r.rank = 1 THEN own_score END AS own_score,
    coalesce(p.q_value, 1) AS peptide_q_value, protein_support, margin
FROM _ranked r JOIN _best best ON best.match_id // 10 = r.match_id // 10
LEFT JOIN _peptides p ON p.run = r.analysis_id AND p.key = translate(r.peptide, 'IJ', 'LL') AND p.is_decoy = r.is_decoy
ORDER BY 1, r.match_id

-- name: n_accepted
SELECT count(*) FROM all_scores s JOIN all_candidates c USING (match_id)
WHERE s.analysis_id = $scores_id AND c.analysis_id = $search_id AND q_value <= $max_q AND NOT is_decoy
