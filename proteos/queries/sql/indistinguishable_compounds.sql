-- Groups of library structures whose monomer graphs are isomorphic, so that no spectrum tells them apart.
SELECT graph_id, count(*) AS n_compounds, min(mass) AS mass,
       string_agg(compound_id, ' ' ORDER BY compound_id) AS compound_ids,
       string_agg(name, '; ' ORDER BY compound_id) AS names
FROM compounds
GROUP BY graph_id
HAVING count(*) > 1
ORDER BY n_compounds DESC, graph_id
