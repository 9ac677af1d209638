"""Studies: many days with many parameters, from the command line or from Python."""
