ALTER TABLE all_compound_matches
    ADD COLUMN smiles VARCHAR  -- The variant's structure, if every new monomer is known; without changes, the compound's.
;

ALTER TABLE all_compound_matches
    ADD COLUMN same_as VARCHAR  -- The library's compound that the changes make of this one, which then ranks higher.
;

ALTER TABLE all_compound_matches
    ADD COLUMN decoy_gap DOUBLE  -- The score less that of the spectrum's best decoy; for a decoy, of its best compound.
;

UPDATE all_compound_matches SET smiles = c.smiles FROM compounds c
WHERE c.compound_id = all_compound_matches.compound_id AND n_mods = 0 AND NOT is_decoy;

-- Each compound's best explanation of a spectrum.
CREATE OR REPLACE VIEW compound_matches AS
SELECT * EXCLUDE (analysis_id) FROM all_compound_matches SEMI JOIN latest_by_spectrum USING (analysis_id, spectrum_id);

ALTER TABLE all_compound_changes
    ADD COLUMN site_probability DOUBLE  -- The chance that the node is right, given the compound and the changes' masses.
;

ALTER TABLE all_compound_changes
    ADD COLUMN possible_nodes INTEGER[]  -- The nodes where the peaks alone allow the change, its own among them.
;

ALTER TABLE all_compound_changes
    ADD COLUMN new_atoms INTEGER[]  -- The new monomer's atoms, counted from 0 in the order of the match's SMILES.
;

ALTER TABLE all_compound_changes
    ADD COLUMN copied_from VARCHAR  -- The library's compound whose isomer of the new monomer the match's SMILES shows.
;

-- The changes that each match needs. Decoys have none listed.
CREATE OR REPLACE VIEW compound_changes AS
SELECT
    c.* EXCLUDE (analysis_id),
    concat(
        coalesce(n.monomer_name, n.monomer), ' at ', c.node,
        CASE c.kind WHEN 'replacement' THEN ' to ' WHEN 'insertion' THEN ' with a new ' WHEN 'deletion' THEN ' deleted'
            ELSE ' changed' END,
        coalesce(c.new_monomer_name, c.new_monomer), format(' ({:+.4f})', c.mass_shift)
    ) AS description  -- In words, such as: Val at 5 to Leu/Ile (+14.0157).
FROM all_compound_changes c SEMI JOIN latest_by_spectrum USING (analysis_id, spectrum_id)
LEFT JOIN (SELECT compound_id AS id, node AS place, monomer, monomer_name FROM compound_nodes) n
    ON n.id = c.compound_id AND n.place = c.node;

-- What a spectrum leaves open about each of its matches. No spectrum shows stereochemistry, so that is not listed.
CREATE VIEW compound_ambiguities AS
SELECT
    spectrum_id,
    rank,
    'site' AS kind,  -- site, order, monomer, twin (a structure with the same graph) or rival (a close score).
    format('The peaks allow the change of {:+.4f} Da at monomers {}.', mass_shift, array_to_string(possible_nodes, ', '))
        AS description  -- The same as a sentence.
FROM compound_changes WHERE len(possible_nodes) > 1
UNION ALL
SELECT spectrum_id, rank, 'order', format('The new monomer may be bound on any side of monomer {}.', node)
FROM compound_changes WHERE kind = 'insertion'
UNION ALL
SELECT spectrum_id, rank, 'monomer', format('The new monomer at {} may be any isomer of {}.', node, new_monomer)
FROM compound_changes WHERE new_monomer IS NOT NULL
UNION ALL
SELECT spectrum_id, rank, 'monomer', format('No monomer of the library explains the change at monomer {}.', node)
FROM compound_changes WHERE kind = 'unknown'
UNION ALL
SELECT m.spectrum_id, m.rank, 'twin',
    'No spectrum tells the compound from ' || string_agg(coalesce(twin.name, twin.compound_id), '; ' ORDER BY twin.compound_id) || '.'
FROM compound_matches m JOIN compounds own USING (compound_id)
JOIN compounds twin ON twin.graph_id = own.graph_id AND twin.compound_id <> own.compound_id
WHERE NOT m.is_decoy GROUP BY m.spectrum_id, m.rank
UNION ALL
SELECT m.spectrum_id, m.rank, 'rival', 'The score is within 2 of that of ' || string_agg(
    CASE WHEN other.n_mods > 0 THEN 'a variant of ' ELSE '' END || coalesce(theirs.name, theirs.compound_id), '; '
    ORDER BY other.rank) || '.'
FROM compound_matches m JOIN compounds own USING (compound_id)
JOIN compound_matches other ON other.spectrum_id = m.spectrum_id AND other.rank > m.rank AND other.score > m.score - 2
JOIN compounds theirs ON theirs.compound_id = other.compound_id
WHERE NOT m.is_decoy AND NOT other.is_decoy AND other.same_as IS NULL AND coalesce(other.smiles <> m.smiles, true)
    AND NOT (theirs.graph_id = own.graph_id AND other.n_mods = m.n_mods)
GROUP BY m.spectrum_id, m.rank;
