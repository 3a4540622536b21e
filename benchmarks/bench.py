"""Run each case beside its peer, on the same data and threads, and check that they agree."""

import argparse
import json
import sys
from functools import cache
from pathlib import Path

from cases import fill, lattice, multivariate, points, solver, startup
from harness import Absent, Setup, in_own_process

CASES = {
    name: case
    for module in (solver, fill, lattice, points, multivariate, startup)
    for name, case in module.CASES.items()
}
HEADER = "| Case | gmrf, s | GB | Growth | Peer | Peer, s | GB | Ratio | Agreement |"


@cache  # two cases share GPBoost's longest run
def attempt(side, setup):
    """The run and its peak gigabytes, or else why it was skipped."""
    try:
        return in_own_process(side, setup)
    except Absent as reason:
        return f"skipped: {reason}"
    except ModuleNotFoundError as error:
        return f"skipped: {error.name} is not installed"


def measure(case, setup, options):
    """The row of the table, the ratio, and whether the answers differ."""
    ours = attempt(case.ours, setup)
    if isinstance(ours, str):
        return [case.title, ours], None, False
    (run, gigabytes), growth = ours, ""
    if case.scales and options.growth:
        smaller, _ = in_own_process(case.ours, setup._replace(size=setup.size / 10))
        growth = f"{run.seconds / smaller.seconds:.1f}"
    row = [case.title, f"{run.seconds:.3g}", f"{gigabytes:.2f}", growth, case.peer]
    theirs = attempt(case.theirs, setup) if options.peers else "skipped: --no-peers"
    if isinstance(theirs, str):
        return [*row, "", "", "", "; ".join(filter(None, [theirs, run.remark]))], None, False
    peer, ratio = theirs[0], theirs[0].seconds / run.seconds
    agrees, verdict = case.agree(run.answer, peer.answer)
    remarks = [verdict if agrees else f"DIFFERENT: {verdict}", run.remark, peer.remark]
    row += [f"{peer.seconds:.3g}", f"{theirs[1]:.2f}", f"{ratio:.3g}"]
    return [*row, "; ".join(filter(None, remarks))], ratio, not agrees


def draw(ratios, path):
    from matplotlib.figure import Figure

    figure = Figure((9, 0.28 * len(ratios) + 0.9), 90, layout="constrained")
    axes, values = figure.subplots(), list(ratios.values())
    colours = ["tab:blue" if ratio >= 1 else "tab:red" for ratio in values]
    bars = axes.barh(list(ratios), [ratio - 1 for ratio in values], left=1, color=colours)
    axes.bar_label(bars, [f"{ratio:.3g}" for ratio in values], padding=3)
    axes.set(xscale="log", xlabel="the peer's time over gmrf's", ylim=(len(ratios) - 0.4, -0.6))
    axes.set_xlim(min(*values, 1) / 2, 2 * max(*values, 1))
    figure.savefig(path)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", help=f"by name or its start: {', '.join(CASES)}")
    parser.add_argument("--data", type=Path, default=Path("data"), help="the real data's folder")
    parser.add_argument("--size", type=float, default=1.0, help="the share of the full size")
    parser.add_argument("--no-peers", dest="peers", action="store_false")
    parser.add_argument("--no-growth", dest="growth", action="store_false")
    parser.add_argument("--record", type=Path, help="a JSON file of ratios, to add these to")
    parser.add_argument("--picture", help="draw the ratios, with any recorded ones")
    options = parser.parse_args()
    chosen = [name for name in CASES if name.startswith(tuple(options.cases) or "")]
    if unknown := [start for start in options.cases if not any(n.startswith(start) for n in CASES)]:
        parser.error(f"there is no case {unknown[0]}")

    is_recorded = options.record and options.record.exists()
    ratios, failed = json.loads(options.record.read_text()) if is_recorded else {}, False
    print(HEADER, "|---" * 9 + "|", sep="\n")
    for case in map(CASES.get, chosen):
        row, ratio, differs = measure(case, Setup(options.size, options.data), options)
        print("|", " | ".join(row), "|", flush=True)
        ratios |= {f"{case.title} ({case.peer})": ratio} if ratio and case.is_rival else {}
        failed |= differs
    if options.record:
        options.record.write_text(json.dumps(ratios))
    if options.picture and ratios:
        draw(ratios, options.picture)
    return failed


if __name__ == "__main__":
    sys.exit(main())
