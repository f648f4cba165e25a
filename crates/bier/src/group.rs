//! Which multicast groups routers forward.

use core::net::IpAddr;

/// Whether this is a multicast group that reaches beyond one link.
pub fn is_routable_group(address: IpAddr) -> bool {
    match address {
        IpAddr::V4(a) => a.is_multicast() && a.octets()[..3] != [224, 0, 0],
        IpAddr::V6(a) => a.is_multicast() && a.octets()[1] & 0xf > 2,
    }
}
