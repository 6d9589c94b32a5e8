#!/usr/bin/env python3
"""Builds the fuzz targets, runs each for a given time, and reports what each did.

A target goes on after a finding. The exit status is 1 if there was any.
"""

import argparse
import os
import re
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import seeds

HERE = Path(__file__).resolve().parent
TARGETS = sorted(path.stem for path in (HERE / "targets").glob("*.rs"))
LIMITS = ["-timeout=60", "-rss_limit_mb=1500", "-max_len=4096", "-len_control=0"]


@dataclass
class Tally:
    target: str
    wall: float = 0
    cpu: float = 0
    executions: int = 0
    edges: int = 0
    findings: int = 0


def build() -> Path:
    """Gives the directory of the binaries."""
    about = subprocess.check_output(["rustc", "--print", "host-tuple"], text=True)
    host = about.strip()
    options = ["--release", "--sanitizer=none", "--codegen-units=16"]
    subprocess.run(
        ["cargo", "fuzz", "build", f"--fuzz-dir={HERE}", f"--target={host}", *options],
        env=os.environ | {"RUSTC_WRAPPER": str(HERE / "instrument")},
        check=True,
    )
    return HERE / "target" / host / "release"


def fuzz(binary: Path, seconds: int) -> Tally:
    """Runs one target, and starts it again whenever a crash, a hang or its memory ends it."""
    tally, start = Tally(binary.name), time.monotonic()
    corpus = HERE / "corpus" / binary.name
    artifacts = HERE / "artifacts" / binary.name
    artifacts.mkdir(parents=True, exist_ok=True)
    dictionary = seeds.write(binary, corpus)
    log = artifacts / "log"
    log.write_bytes(b"")
    while (left := int(seconds - tally.wall + 0.5)) > 0:
        command = [str(binary), str(corpus), *LIMITS, f"-max_total_time={left}"]
        command += [f"-dict={dictionary}", f"-artifact_prefix={artifacts}/"]
        with log.open("ab") as output:
            fuzzer = subprocess.Popen(
                [*command, "-print_final_stats=1", "-reload=0"],
                env=os.environ | {"RULEJIT_FINDINGS": str(artifacts)},
                stderr=output,
            )
        _, status, usage = os.wait4(fuzzer.pid, 0)
        tally.cpu += usage.ru_utime + usage.ru_stime
        tally.wall = time.monotonic() - start
        if status != 0:
            tally.findings += 1
            drop_fatal_inputs(corpus, artifacts)
    text = log.read_text(errors="replace")
    tally.executions = sum(map(int, re.findall(r"executed_units: +(\d+)", text)))
    tally.edges = max(map(int, re.findall(r" cov: (\d+)", text)), default=0)
    tally.findings += len(re.findall(r"^finding: ", text, re.MULTILINE))
    return tally


def drop_fatal_inputs(corpus: Path, artifacts: Path) -> None:
    """Both kinds of file are named by their SHA-1. Left in, one would end every start."""
    for kind in ("crash", "timeout", "oom"):
        for path in artifacts.glob(f"{kind}-*"):
            (corpus / path.name.removeprefix(f"{kind}-")).unlink(missing_ok=True)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("targets", nargs="*", help=f"any of {', '.join(TARGETS)}")
    parser.add_argument("--seconds", type=int, default=600, help="600 by default")
    arguments = parser.parse_args()
    targets = arguments.targets or TARGETS
    if unknown := set(targets) - set(TARGETS):
        parser.error(f"there is no target {', '.join(sorted(unknown))}")
    binaries = build()
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        tallies = list(
            pool.map(lambda name: fuzz(binaries / name, arguments.seconds), targets)
        )
    print("| target | wall s | CPU s | executions | edges | findings |")
    print("| --- | ---: | ---: | ---: | ---: | ---: |")
    for it in tallies:
        cells = [f"{it.wall:.0f}", f"{it.cpu:.0f}", it.executions, it.edges]
        print("|", " | ".join(map(str, [it.target, *cells, it.findings])), "|")
    return int(any(it.findings for it in tallies))


if __name__ == "__main__":
    sys.exit(main())
