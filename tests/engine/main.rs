//! The integration tests of the library, in one binary.

mod ascript;
mod explain;
mod generate;
mod host;
mod http;
mod interface;
mod jsonlogic_agreement;
mod jsonlogic_diagnostics;
mod jsonlogic_dialects;
mod limits;
mod optimizer;
#[cfg(feature = "derive")]
mod records;
mod reload;
mod rounds;
mod sets;
#[cfg(feature = "tower")]
mod tower;
mod trees;
mod vcl;
mod vcl_agreement;

use rounds::rounds;
