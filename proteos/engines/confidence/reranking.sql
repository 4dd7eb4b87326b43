-- Gives the matches of some searches the protein support in _support, and the ranks and margins that follow.
CREATE OR REPLACE TEMP TABLE _ranks AS
WITH scored AS (
    SELECT analysis_id, spectrum_id, rank AS old_rank, support, next_score,
        search_score + unseen_score - $crowd_weight * crowd_score + support AS score
    FROM all_psms JOIN _support USING (analysis_id, peptide, is_decoy)
)
SELECT analysis_id, spectrum_id, old_rank, support, row_number() OVER by_merit AS rank,
    score - greatest(lead(score) OVER by_merit, next_score) AS margin
FROM scored WINDOW by_merit AS (PARTITION BY analysis_id, spectrum_id ORDER BY score DESC, old_rank);

UPDATE all_psms m
SET rank = new.rank, protein_support = new.support, margin = new.margin, q_value = 1, peptide_q_value = 1,
    posterior_error = 1, predicted_rt_seconds = NULL
FROM _ranks new WHERE m.analysis_id = new.analysis_id AND m.spectrum_id = new.spectrum_id AND m.rank = old_rank;

UPDATE all_psm_modifications m SET rank = new.rank FROM _ranks new
WHERE m.analysis_id = new.analysis_id AND m.spectrum_id = new.spectrum_id AND m.rank = old_rank AND new.rank <> old_rank;

UPDATE all_coisolated_psms m SET protein_support = new.support FROM _support new
WHERE m.analysis_id = new.analysis_id AND m.peptide = new.peptide AND m.is_decoy = new.is_decoy;

DROP TABLE _ranks
