//! Deployments on random networks.

use hitless_deployment::Deployment;
use hitless_topology::{NodeId, Topology};

/// Host `hN` at each router N, with an IPv4 and an IPv6 address, after `rest`.
pub(crate) fn with_hosts(topology: &Topology, rest: &str) -> Deployment {
    let host = |node: NodeId| {
        let (n, at) = (node.get(), &topology.node(node).name);
        let addresses = format!("['10.{}.{}.2/24', 'fd00:{n:x}::2/64']", n / 256, n % 256);
        format!("[[host]]\nname = 'h{n}'\nat = {at:?}\naddress = {addresses}\n")
    };
    let text = format!("{rest}\n{}", topology.routers().map(host).collect::<String>());
    Deployment::with_topology("test".as_ref(), &text, topology.clone()).unwrap()
}
