"""Linear and mixed-integer programs, on OR-Tools."""
