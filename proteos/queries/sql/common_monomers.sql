-- The library's commonest free monomers, with the most bonds that each makes (Vyatkin 2023, table 2).
-- $top = 20: how many to list
SELECT * FROM monomers ORDER BY n_occurrences DESC, monomer LIMIT $top::INTEGER
