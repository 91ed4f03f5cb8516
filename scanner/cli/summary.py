"""What `scanner run` says after a scan."""

import shlex

from scanner.cli.output import aligned, say, say_findings


def print_peaks(location: str) -> None:
    from scanner.batch.results import read_results
    from scanner.report.strongest import across_traits, shown_analyses
    from scanner.report.summary import excluded_notes, listed_peaks, peak_table, plateau_notes, threshold_table
    from scanner.report.tail import USUAL_REPLICATES, tail_notes, tail_table, wants_tail
    from scanner.report.wording import SUPPORT_NOTE

    shown = shown_analyses(read_results(location))
    say_findings(shown.caveats)
    print(aligned(peak_table(shown)), flush=True)
    print("", *excluded_notes(shown), *plateau_notes(shown, location), *across_traits(shown), SUPPORT_NOTE, sep="\n")
    extend = f"scanner extend {shlex.quote(location)}"
    if shown.replicates:
        print(f"Empirical P values are from {shown.replicates:,} replicates, with 95% intervals.")
        print("An interval from 0 means that no replicate reached the peak, and the true P may be far smaller.")
    if shown.tail.peaks:
        print("", aligned(tail_table(shown, listed_peaks(shown))), *tail_notes(shown), sep="\n")
    if shown.replicates:
        print(f"\n{'Region' if shown.region_wide else 'Genome'}-wide LOD thresholds")
        print(aligned(threshold_table(shown)))
    else:
        say(f"For {'thresholds' if shown.tail.peaks else 'empirical P values'}: {extend} --replicates 10000")
    if wants_tail(shown):
        say(f"For the P of a peak that no replicate reached: {extend} --tail {USUAL_REPLICATES}")
