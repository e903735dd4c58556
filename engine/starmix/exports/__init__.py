"""Results as files for other programs and for papers: tables, figures, a report, a script."""
