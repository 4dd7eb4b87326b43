"""Measures everything that docs/benchmarks.md reports: `python -m benchmarks DATA [NAME...]`."""

import argparse
import os
import re
from importlib import import_module
from pathlib import Path

PAGE = Path(__file__).resolve().parents[1] / "docs" / "benchmarks.md"


def _part(name: str) -> re.Pattern[str]:
    return re.compile(rf"(?<=<!-- begin {name} -->\n).*?(?=<!-- end {name} -->)", re.DOTALL)


def main() -> None:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as the command line does
    os.environ["PROTEOS_INDEX_CACHE"] = "0"
    names = re.findall(r"<!-- begin (\w+) -->", PAGE.read_text(encoding="utf-8"))
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that holds sets.toml")
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"default: all of {', '.join(names)}")
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(names):
        parser.error(f"there is no benchmark {', '.join(sorted(unknown))}")
    for name in arguments.names or names:
        text = import_module(f"benchmarks.{name}").report(arguments.data.resolve()).strip()
        print(f"## {name}\n\n{text}\n", flush=True)
        before, after = _part(name).split(PAGE.read_text(encoding="utf-8"))
        PAGE.write_text(f"{before}\n{text}\n\n{after}", encoding="utf-8")


if __name__ == "__main__":
    main()
