-- Each spectrum's best compound, with its changes, its structure, and what the spectrum leaves undecided.
-- $max_q = 0.01: the highest q-value to accept
WITH changes AS (
    SELECT spectrum_id, string_agg(
        format('{:+.4f} at {} {}: {}', c.mass_shift, node, coalesce(monomer_name, monomer),
               concat_ws(' ', kind, coalesce(new_monomer_name, new_monomer))),
        '; ' ORDER BY node) AS changes
    FROM compound_changes c JOIN compound_nodes USING (compound_id, node)
    WHERE rank = 1
    GROUP BY spectrum_id
), undecided AS (
    SELECT spectrum_id, string_agg(description, ' ' ORDER BY kind DESC, description) AS undecided
    FROM compound_ambiguities WHERE rank = 1 GROUP BY spectrum_id
)
SELECT run_id, spectrum_id, title, compound_id, name, adduct, changes, n_explained, score, p_value, q_value,
       (SELECT string_agg(twin.compound_id, ' ' ORDER BY twin.compound_id) FROM compounds twin
        WHERE twin.graph_id = c.graph_id AND twin.compound_id <> c.compound_id) AS same_graph_as,
       undecided, m.smiles
FROM compound_matches m JOIN compounds c USING (compound_id) JOIN spectra USING (spectrum_id)
LEFT JOIN changes USING (spectrum_id) LEFT JOIN undecided USING (spectrum_id)
WHERE rank = 1 AND NOT is_decoy AND q_value <= $max_q::DOUBLE
ORDER BY score DESC, spectrum_id
