"""Write the results for people to read: the HTML report, and tables for LaTeX and spreadsheets."""
