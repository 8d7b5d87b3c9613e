"""Reports: one HTML file each, which needs nothing else and prints well."""
