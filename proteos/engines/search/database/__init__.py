"""The proteins to search, their decoys, the search space and the indexes."""
