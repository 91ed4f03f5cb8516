"""The people through whom families came into the study."""

import numpy as np
from numpy.typing import NDArray

from scanner.errors import InputError
from scanner.linkage.errors import unknown_name
from scanner.study.findings import Finding
from scanner.study.study import Study
from scanner.wording import counted


def probands(study: Study, name: str) -> NDArray[np.bool_]:
    """Return a mask[person] of those affected for the named binary trait, or with a 1 in a column of 0s and 1s.

    Raises InputError if there is no such column, or it marks nobody.
    """
    values = next((own[name] for own in (study.affections, study.covariates, study.traits) if name in own), None)
    if values is None:
        raise unknown_name("proband column", name, [*study.affections, *study.covariates])
    if values.dtype.kind != "f" or not np.isin(values[~np.isnan(values)], (0, 1)).all() or not (values == 1).any():
        mend = "Make them affected in a binary trait, or give them a 1 and all others a 0."
        raise InputError(f"{name} does not mark any probands, as --proband needs.", mend=mend)
    return values == 1


def proband_findings(study: Study, name: str, trait: str, corrected: list[str], others: list[str]) -> list[Finding]:
    """Return findings that say how the probands in column `name` are used for a trait.

    The tests in `corrected` condition their likelihood on the probands, and the `others` ignore them.
    """
    marked, findings = probands(study, name), []
    used = marked & np.isfinite(study.traits[trait])
    count, families = int(used.sum()), np.count_nonzero(np.add.reduceat(used, study.first_row[:-1]))
    if corrected:
        message = (
            f"{trait}: the likelihood of {', '.join(corrected)} is conditioned on {counted(count, 'proband')} "
            f"in {families:,} of {counted(len(study.families), 'family')}."
        )
        if unmeasured := int((marked & ~used).sum()):
            message += f" Probands who are not measured for it ({unmeasured:,}) correct nothing."
        findings.append(Finding("probands", message, "warning" if unmeasured else "note", count))
    if others:
        message = (
            f"--proband does not correct {', '.join(others)}. In selected families, give those tests the population's "
            "--mean, --variance and --heritability."
        )
        findings.append(Finding("probands-ignored", message, "warning"))
    return findings
