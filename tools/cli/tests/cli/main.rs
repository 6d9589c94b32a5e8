//! Tests that drive the real binary.

#[cfg(feature = "jit")]
mod bench;
#[cfg(target_os = "linux")]
mod capped;
mod cases;
mod check;
#[cfg(feature = "jit")]
mod dump;
mod eval;
mod explain;
mod files;
#[cfg(all(feature = "jit", target_os = "linux"))]
mod hardened_host;
#[cfg(all(feature = "jit", unix))]
mod perf_map;
mod sandbox;
#[cfg(all(unix, feature = "server"))]
mod server;
mod usage;
