"""A path or a name that the settings get wrong, found before any file is read whole."""

import contextlib
import difflib
import itertools
from typing import NamedTuple

from scanner.errors import InputError
from scanner.formats.genotypes.fam import PHENOTYPE
from scanner.formats.genotypes.merlin import read_dat
from scanner.formats.genotypes.plink import named_site
from scanner.formats.maps.map_file import read_map_file
from scanner.formats.maps.solar_map import is_solar_map
from scanner.formats.options import FREQUENCY_WORDS, InputOptions
from scanner.formats.people.headings import named_roles
from scanner.formats.stated_columns import heading_key
from scanner.formats.text.decoding import open_bytes
from scanner.formats.text.table import MAX_TITLE_ROWS, read_table
from scanner.formats.text.values import Place
from scanner.wording import shortened


class NamesAhead(NamedTuple):
    traits: list[str]  # these two are for suggestions
    covariates: list[str]
    possible: set[str]  # every name that may prove to be a column or a marker


def check_named_files(inputs: InputOptions) -> None:
    if inputs.freq and str(inputs.freq) not in FREQUENCY_WORDS and not inputs.freq.exists():
        raise Place(inputs.freq).error("No such file.", f"Give --freq a file, or one of {', '.join(FREQUENCY_WORDS)}.")
    for path in inputs.files():
        if path not in (*inputs.plink_files(), *inputs.vcf):  # their readers say more of what is wrong
            with open_bytes(path):
                pass
    if inputs.column or inputs.id_column:
        _check_headings(inputs)


def _check_headings(inputs: InputOptions) -> None:
    words = {PHENOTYPE}
    others = (inputs.freq, inputs.model, *inputs.vcf, *inputs.plink_files()[:2])
    # Without a data file, it is PLINK's map that names the columns of the ped file.
    names = inputs.dat or (None if inputs.vcf or inputs.plink_files() or inputs.solar_markers else inputs.map)
    for path in (path for path in inputs.files() if path not in others):
        with contextlib.suppress(InputError):  # its reader will tell
            for _, cells in itertools.islice(read_table(path).rows, None if path == names else 2 * MAX_TITLE_ROWS):
                words.update(cells, [" ".join(cells[1:])] if path == inputs.dat else [])
    known = {heading_key(word): word for word in words}
    unheaded = {heading_key(path.name.split(".")[0]) for path in (*inputs.pheno, *inputs.covar)}
    for key, statement in inputs.statements().items():
        if key not in known and not any(key.startswith(stem) and key[len(stem) :].isdigit() for stem in unheaded):
            nearest = difflib.get_close_matches(key, known, n=1)
            mend = f"Did you mean {shortened(known[nearest[0]])!r}?" if nearest else "Spell it as its header does."
            raise InputError(f"No file has a column {shortened(statement.heading)!r}.", mend=mend)


def names_ahead(inputs: InputOptions) -> NamesAhead | None:
    """From the data file or map, and the tops of the tables.

    This is for a ped file with genotypes, which is read whole before anything else is known. Otherwise None.
    """
    if not inputs.ped or inputs.vcf or inputs.plink_files() or inputs.solar_markers:
        return None
    stated, covariates = inputs.statements(), []
    try:
        if inputs.dat:
            columns = [column for column in read_dat(inputs.dat)[0] if column.code != "S"]
            traits, others = [c.name for c in columns if c.code in ("T", "A")], {c.name for c in columns}
            covariates += [column.name for column in columns if column.code == "C"]
        elif inputs.map and not is_solar_map(inputs.map):
            traits, others = (
                [PHENOTYPE],
                {site.name for site in map(named_site, read_map_file(inputs.map, (), inputs).sites)},
            )
        else:
            return None
        for path in (*inputs.pheno, *inputs.covar):
            start = [cells for _, cells in itertools.islice(read_table(path).rows, MAX_TITLE_ROWS)]
            headers = [cells for cells in start if "person" in named_roles(cells, stated)]
            if len(headers) != 1 or len(headers[0]) != len(start[-1]):
                return None
            others.update(*start)
            names = [name for name in headers[0] if name and not named_roles([name], stated)]
            (traits if path in inputs.pheno else covariates).extend(names)
    except InputError:  # another format, or a fault that its reader will tell
        return None
    return NamesAhead(traits, covariates + traits, others | set(traits))
