"""python -m benchmarks [GROUP...]"""

import argparse
import importlib
import os

import emulation.ray_engine  # noqa: F401  (sets what Ray reads when it is imported)

for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ[name] = "1"

GROUPS = ("kernels", "slots", "carrier", "growth", "cell_free", "on_ray", "scale")
parser = argparse.ArgumentParser(description="Measure each row side by side, after checking that both sides agree.")
parser.add_argument("groups", nargs="*", metavar="GROUP", help=f"default: all of {', '.join(GROUPS)}")
groups = parser.parse_args().groups or GROUPS
if unknown := set(groups) - set(GROUPS):
    parser.error(f"unknown group: {', '.join(unknown)}")
print("| Work | Ours | Beside | Ratio | Target | |\n|---|---|---|---|---|---|")
for group in groups:
    for row in importlib.import_module(f"benchmarks.{group}").rows():
        print(row, flush=True)
