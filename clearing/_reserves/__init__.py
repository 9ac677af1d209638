"""The day-ahead auction of reserves and flexibility rights, and the desk where those rights change hands."""
