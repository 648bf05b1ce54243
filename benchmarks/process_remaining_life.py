"""How often 90% intervals for remaining life hold the true failure time of simulated specimens.

Run it with `python -m benchmarks.process_remaining_life [specimens]`. The manual's figures are of 1000.
"""

import sys

from tests.engine.methods.process.field import CASES, READINGS, held_and_widths


def main(specimens=200):
    for name, case in CASES.items():
        held, widths = held_and_widths(specimens, **case)
        figures = zip(READINGS, held, widths, strict=True)
        print(
            f"{name}: " + "; ".join(f"{n} readings {h:.1%}, width {w:,.0f} h" for n, h, w in figures),
            flush=True,
        )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
