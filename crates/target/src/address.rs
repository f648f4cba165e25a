//! Which addresses switches forward.

use core::net::IpAddr;

/// Whether a unicast packet from or to this address may leave its link (RFC 1812, 3927 and 4291).
#[inline]
pub fn is_routable(address: IpAddr) -> bool {
    match address {
        IpAddr::V4(a) => matches!(a.octets()[0], 1..=126 | 128..=223) && !a.is_link_local(),
        IpAddr::V6(a) => {
            !(a.is_unspecified()
                || a.is_loopback()
                || a.is_multicast()
                || a.is_unicast_link_local())
        }
    }
}
