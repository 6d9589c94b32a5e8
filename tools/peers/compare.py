#!/usr/bin/env python3
"""Times rulejit beside its peers, and fails unless they all give the same answers.

A run with no options writes the figures into docs/performance.md.
"""

import argparse
import dataclasses
import json
import os
import platform
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path
from typing import Any

import commands
import report
from chart import chart
from generate import ROOT, generate
from rows import PROGRAMS, ROWS, RULES, SETS, Row, Times

HERE = Path(__file__).resolve().parent
DATA = HERE / "target/data"
PEERS = HERE / "target/release/peers"
OTHER_ROWS = ["compile", "jq", "proxy"]


def parse_arguments() -> argparse.Namespace:
    names = [row.name for row in ROWS] + OTHER_ROWS
    workloads = list(dict.fromkeys(each for row in ROWS for each in row.workloads))
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add(
        "-r",
        "--rows",
        nargs="+",
        choices=names,
        default=names,
        metavar="ROW",
        help=", ".join(names),
    )
    add(
        "-w",
        "--workloads",
        nargs="+",
        choices=workloads,
        metavar="NAME",
        help=", ".join(workloads),
    )
    add("-q", "--quick", action="store_true", help="take fewer samples")
    add(
        "--loop",
        nargs=3,
        metavar=("WORKLOAD", "ENGINE", "PASSES"),
        help="only run one engine, for a profiler",
    )
    add(
        "--no-build",
        action="store_true",
        help="use the binaries and the inputs as they are",
    )
    arguments = parser.parse_args()
    arguments.whole = arguments.rows == names and not (
        arguments.workloads or arguments.quick
    )
    if arguments.workloads and arguments.rows == names:
        arguments.rows = [name for name in names if name not in ["jq", "proxy"]]
    arguments.workloads = arguments.workloads or workloads
    return arguments


def build(with_cli: bool) -> None:
    # Not --locked: this lock file has to follow the library's dependencies.
    cargo = ["cargo", "build", "--release", "--target-dir", "target"]
    subprocess.run(cargo, cwd=HERE, check=True)
    if with_cli:
        subprocess.run([*cargo, "-p", "rulejit-cli"], cwd=ROOT, check=True)
    if shutil.which("npm") and not (HERE / "node_modules").exists():
        npm = ["npm", "install", "--no-audit", "--no-fund"]
        subprocess.run(npm, cwd=HERE, check=True, stdout=sys.stderr)
    generate(DATA)


def peers(*arguments: str) -> Any:
    print(*arguments[:2], file=sys.stderr)
    run = subprocess.run([PEERS, DATA, *arguments], stdout=subprocess.PIPE, check=True)
    return json.loads(run.stdout)


def choose(names: list[str], workloads: list[str]) -> list[Row]:
    chosen = []
    for row in ROWS:
        kept = tuple(each for each in row.workloads if each in workloads)
        if row.name in names and kept:
            chosen.append(dataclasses.replace(row, workloads=kept))
    return chosen


def race(rows: list[Row], quick: bool) -> Times:
    entrants: dict[str, dict[str, None]] = {}
    for row in rows:
        for workload in row.workloads:
            entrants.setdefault(workload, {}).update(dict.fromkeys(row.engines))
    times = {}
    for workload, engines in entrants.items():
        found = peers("race", workload, *engines, *(["--quick"] if quick else []))
        times[workload] = {engine: found[engine] for engine in engines}
    return times


def compile_costs(workloads: list[str]) -> str:
    costs = {
        each: peers("compile", each)
        for each in [*RULES, *PROGRAMS, *SETS]
        if each in workloads
    }
    body = [
        [
            workload,
            report.figure(cost["time"]["median"] / 1e6),
            report.figure(cost["peak_kib"] * 1024 / 1e6) if cost["peak_kib"] else "",
        ]
        for workload, cost in costs.items()
    ]
    return report.table(["workload", "ms", "the process's peak, MB"], body)


def setting(load: float) -> str:
    """The machine and the versions."""
    cpuinfo = Path("/proc/cpuinfo")
    model = (
        re.search(r"model name\s*: (.*)", cpuinfo.read_text())
        if cpuinfo.exists()
        else None
    )
    packages = tomllib.loads((HERE / "Cargo.lock").read_text())["package"]
    crates = [
        "cranelift-codegen",
        "datalogic-rs",
        "luajit-src",
        "mlua",
        "wirefilter-engine",
    ]
    versions = [
        f"{it['name']} {it['version']}" for it in packages if it["name"] in crates
    ]
    modules = json.loads((HERE / "package.json").read_text())["dependencies"]
    versions += [f"{name} {version}" for name, version in modules.items()]
    versions += [
        commands.version(tool) for tool in ["rustc", "node"] if shutil.which(tool)
    ]
    return (
        f"Measured on {model[1] if model else platform.machine()}, {os.cpu_count()} cores, "
        f"at a load average of {load:.1f}, which includes the comparison itself.\n"
        f"Versions: {', '.join(versions)}."
    )


def main() -> None:
    arguments = parse_arguments()
    if not arguments.no_build:
        build(
            with_cli=not arguments.loop and bool({"jq", "proxy"} & set(arguments.rows))
        )
    if arguments.loop:
        os.execv(PEERS, [str(PEERS), str(DATA), "loop", *arguments.loop])
    rows, notes = choose(arguments.rows, arguments.workloads), ""
    if not shutil.which("node") and any(row.theirs == "node" for row in rows):
        rows = [row for row in rows if row.theirs != "node"]
        notes = "\n\njson-logic-engine was skipped: node is not installed."
    times = race(rows, arguments.quick)
    sections = {"setting": setting(os.getloadavg()[0]) + notes}
    if rows:
        sections |= {
            "summary": report.summary(rows, times),
            "details": report.details(rows, times),
        }
    print(*sections.values(), sep="\n\n", flush=True)
    others = {
        "compile": lambda: compile_costs(arguments.workloads),
        "jq": lambda: commands.beside_jq(DATA, arguments.quick),
        "proxy": lambda: commands.beside_varnish(DATA, arguments.quick),
    }
    for name in filter(arguments.rows.__contains__, others):
        sections[name] = others[name]()
        print(f"\n{sections[name]}", flush=True)
    if arguments.whole:
        report.write(ROOT / "docs/performance.md", sections)
        (ROOT / "docs/performance.svg").write_text(chart(rows, times))


if __name__ == "__main__":
    try:
        main()
    except subprocess.CalledProcessError as error:
        sys.exit(
            f"{' '.join(map(str, error.cmd))} ended with status {error.returncode}"
        )
