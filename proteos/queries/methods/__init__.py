"""A paragraph for a paper's methods. Each sentence says what a step did to the results that the views show."""
