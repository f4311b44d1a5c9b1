"""Read tables that other programs saved, such as posterior draws or a spreadsheet of scenarios."""
