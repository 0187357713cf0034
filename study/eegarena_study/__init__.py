"""Studies: models × tasks × protocol factors × seeds, with a table and a report."""
