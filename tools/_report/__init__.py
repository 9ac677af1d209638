"""report.html: the run in charts, in one file that needs no network."""
