"""VCF and BCF: one file's records, their filters, and the merging of files by site."""
