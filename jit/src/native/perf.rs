//! Tells `perf` the names of generated functions, through the file that it reads for each process.

use std::fmt::Write as _;
use std::fs::OpenOptions;
use std::io::{self, Write as _};
use std::ops::Range;
use std::os::unix::fs::OpenOptionsExt;
use std::sync::LazyLock;
use std::{env, process};

/// Cranelift's module writes the same lines unasked in a process that `perf record` has started.
static IS_WANTED: LazyLock<bool> = LazyLock::new(|| {
    env::var_os("RULEJIT_PERF_MAP").is_some_and(|value| !value.is_empty() && value != "0")
});

/// Adds functions to the map, if there is to be one. A map that cannot be written stops no rule.
pub(super) fn record<'n>(functions: impl Iterator<Item = (Range<*const u8>, &'n str)>) {
    if !*IS_WANTED {
        return;
    }
    let mut lines = String::new();
    for (Range { start, end }, name) in functions {
        _ = writeln!(lines, "{:x} {:x} {name}", start.addr(), end.addr() - start.addr());
    }
    if let Err(error) = append(&lines) {
        _ = writeln!(io::stderr(), "rulejit: cannot write the perf map: {error}");
    }
}

fn append(lines: &str) -> io::Result<()> {
    let path = format!("/tmp/perf-{}.map", process::id());
    let mut options = OpenOptions::new();
    options.create(true).append(true).custom_flags(libc::O_NOFOLLOW);
    options.open(path)?.write_all(lines.as_bytes())
}
