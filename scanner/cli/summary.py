"""What `scanner run` says after a scan."""

import shlex

from scanner.cli.output import aligned, say, say_findings


def print_peaks(location: str) -> None:
    from scanner.batch.results import read_results
    from scanner.report.strongest import across_traits, shown_analyses
    from scanner.report.summary import peak_table, plateau_notes, threshold_table
    from scanner.report.wording import SUPPORT_NOTE

    shown = shown_analyses(read_results(location))
    say_findings(shown.caveats)
    print(aligned(peak_table(shown)))
    print("", *plateau_notes(shown), *across_traits(shown), SUPPORT_NOTE, sep="\n")
    if not shown.replicates:
        say(f"For empirical P values: scanner extend {shlex.quote(location)} --replicates 10000")
        return
    print(f"Empirical P values are from {shown.replicates:,} replicates, with 95% intervals.")
    print("An interval from 0 means that no replicate reached the peak, and the true P may be far smaller.")
    print(f"\n{'Region' if shown.region_wide else 'Genome'}-wide LOD thresholds")
    print(aligned(threshold_table(shown)))
