//! The defaults of RFC 3376 section 8, which are also those of RFC 3810 section 9.

pub(super) const MILLISECOND: u64 = 1_000_000;
pub(super) const SECOND: u64 = 1_000 * MILLISECOND;

/// Also the number of start-up queries and of last-member queries.
pub(super) const ROBUSTNESS: u8 = 2;
pub(super) const QUERY_INTERVAL: u64 = 125 * SECOND;
pub(super) const QUERY_RESPONSE_INTERVAL: u64 = 10 * SECOND;
pub(super) const STARTUP_QUERY_INTERVAL: u64 = QUERY_INTERVAL / 4;
pub(super) const LAST_MEMBER_QUERY_INTERVAL: u64 = SECOND;
pub(super) const LAST_MEMBER_QUERY_TIME: u64 = ROBUSTNESS as u64 * LAST_MEMBER_QUERY_INTERVAL;
/// Also how long an older host counts as present.
pub(super) const MEMBERSHIP_INTERVAL: u64 =
    ROBUSTNESS as u64 * QUERY_INTERVAL + QUERY_RESPONSE_INTERVAL;
pub(super) const OTHER_QUERIER_INTERVAL: u64 =
    ROBUSTNESS as u64 * QUERY_INTERVAL + QUERY_RESPONSE_INTERVAL / 2;
