"""The schema of each analysis's section."""
