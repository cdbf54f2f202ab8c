"""Aircraft named and drones silenced in generated traffic, with the aim 0.3 degrees out and positions up to 2 s old."""

from common import from_tests

if __name__ == "__main__":
    named, quiet, silenced = from_tests("traffic").trial(100, seed=1)
    print(f"Of 400 aircraft, {named:.1%} are named, and {quiet:.1%} wake nobody.")
    print(f"Of 200 drones, {silenced} are silenced.")
