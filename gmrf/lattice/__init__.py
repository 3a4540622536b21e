"""Fields on grids and graphs: domains, models, and their exact likelihood."""
