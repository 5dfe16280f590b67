"""What a run found, and how it is stored: report.json."""
