"""What was observed: pedigrees, map, genotypes and traits."""
