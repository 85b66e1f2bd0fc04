"""The result folder, its report, and the summary for a terminal."""
