"""A path or a heading that the settings get wrong, found before any file is read whole."""

import contextlib
import difflib
import itertools

from scanner.errors import InputError
from scanner.formats.options import FREQUENCY_WORDS, InputOptions
from scanner.formats.stated_columns import heading_key
from scanner.formats.text.decoding import open_bytes
from scanner.formats.text.table import MAX_TITLE_ROWS, read_table
from scanner.formats.text.values import Place
from scanner.wording import shortened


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
    words = {"phenotype"}
    others = (inputs.freq, inputs.model, *inputs.vcf, *inputs.plink_files()[:2])
    for path in (path for path in inputs.files() if path not in others):
        with contextlib.suppress(InputError):  # its reader will tell
            for _, cells in itertools.islice(read_table(path).rows, None if path == inputs.dat else 2 * MAX_TITLE_ROWS):
                words.update(cells, [" ".join(cells[1:])] if path == inputs.dat else [])
    known = {heading_key(word): word for word in words}
    unheaded = {heading_key(path.name.split(".")[0]) for path in (*inputs.pheno, *inputs.covar)}
    for key, statement in inputs.statements().items():
        if key not in known and not any(key.startswith(stem) and key[len(stem) :].isdigit() for stem in unheaded):
            nearest = difflib.get_close_matches(key, known, n=1)
            mend = f"Did you mean {shortened(known[nearest[0]])!r}?" if nearest else "Spell it as its header does."
            raise InputError(f"No file has a column {shortened(statement.heading)!r}.", mend=mend)
