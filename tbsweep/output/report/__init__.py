"""Results for people: the HTML report, and tables for LaTeX and spreadsheets."""
