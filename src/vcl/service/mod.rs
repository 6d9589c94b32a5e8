//! The run-time side of a service: what it declares, and the built-ins that touch its messages.

pub(super) mod acl;
pub(super) mod caching;
pub(super) mod director;
pub(super) mod host;
pub(super) mod message;
pub(super) mod ratelimit;
pub(super) mod request;
pub(super) mod table;
pub(super) mod text;
pub(super) mod url;

pub(super) use director::Directors;

use super::functions::{MaybeText, Text};
