"""What RViz shows. Each array replaces the one before it, so the number of markers stays bounded."""
