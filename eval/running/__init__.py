"""From policies' names to stored rows: entrants, jobs, processes and the store."""
