"""A fault that spoils one analysis and not the rest."""

from scanner.errors import InputError


class NoInformationError(InputError):
    """The pedigrees and phenotypes give a test nothing to work on."""
