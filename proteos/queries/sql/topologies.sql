-- How many of the library's structures have each topology (Vyatkin 2023, table 1).
SELECT topology, count(*) AS n_compounds, count(DISTINCT graph_id) AS n_distinct_graphs
FROM compounds
GROUP BY topology
ORDER BY list_position(['linear', 'cyclic', 'branch-cyclic', 'star', 'dumbbell', 'other'], topology)
