"""The panels. Each draws one subject, and only the rows that show."""
