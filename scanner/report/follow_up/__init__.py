"""From a peak to the variant: the haplotypes of a stored study, and the variants of a VCF that fit them."""
