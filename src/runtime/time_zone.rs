//! The zone that a rule's local time is in.

use std::str::FromStr;

use jiff::civil::DateTime;
use jiff::tz::{self, AmbiguousOffset, Offset};
use jiff::{Timestamp, fmt::temporal::DateTimeParser};

use crate::ParseNameError;

/// The zone of AScript's local time; see [`Compiler::time_zone`](crate::Compiler::time_zone).
///
/// It is read from `UTC`, an offset, or a name in the system's time zone database. The default is
/// `+08:00`, as on Alibaba's servers.
///
/// ```
/// let zone: rulejit::TimeZone = "-03:30".parse()?;
/// # Ok::<(), rulejit::ParseNameError>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct TimeZone(tz::TimeZone);

impl TimeZone {
    /// Seconds ahead of UTC at that Unix time.
    pub(crate) fn offset_at(&self, seconds: i64) -> i64 {
        self.0.to_offset(Timestamp::from_second(seconds).unwrap_or(Timestamp::MAX)).seconds().into()
    }

    /// Seconds ahead of UTC at that local time. Where the clocks change, it is the earlier offset.
    pub(crate) fn offset_of(&self, local: DateTime) -> i64 {
        let (AmbiguousOffset::Unambiguous { offset }
        | AmbiguousOffset::Gap { before: offset, .. }
        | AmbiguousOffset::Fold { before: offset, .. }) =
            self.0.to_ambiguous_timestamp(local).offset();
        offset.seconds().into()
    }
}

impl Default for TimeZone {
    fn default() -> Self {
        TimeZone(tz::TimeZone::fixed(Offset::constant(8)))
    }
}

impl FromStr for TimeZone {
    type Err = ParseNameError;

    fn from_str(name: &str) -> Result<TimeZone, ParseNameError> {
        DateTimeParser::new().parse_time_zone(name).map(TimeZone).map_err(|_| {
            ParseNameError(format!("unknown time zone `{name}`; write `UTC`, an offset like `+08:00`, or a name like `Europe/Berlin`"))
        })
    }
}
