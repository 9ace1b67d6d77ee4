"""From a lift to lost days: a worker's capacity, the Job Severity Index (JSI), and the injury curve."""
