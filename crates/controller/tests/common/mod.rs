//! Deployments on random networks.

use hitless_deployment::Deployment;
use hitless_topology::Topology;

/// Host `hN` at each router N, with the addresses `10.0.N.2` and `fd00:N::2`, after `rest`.
pub(crate) fn with_hosts(topology: &Topology, rest: &str) -> Deployment {
    let host = |n| {
        let at = &topology.node(n).name;
        format!(
            "[[host]]\nname = 'h{n}'\nat = '{at}'\naddress = ['10.0.{n}.2/24', 'fd00:{:x}::2/64']\n",
            n.get()
        )
    };
    let text = format!("{rest}\n{}", topology.routers().map(host).collect::<String>());
    Deployment::with_topology("test".as_ref(), &text, topology.clone()).unwrap()
}
