//! The packets that hosts send, and how a receiver recognises them.

use std::net::SocketAddr;

use etherparse::{NetSlice, SlicedPacket, TransportSlice};
use hitless_deployment::{Deployment, Flow};
use hitless_p4tg::{CHECK_LEN, Header, Ip, Layers, Template};
use hitless_target::Mac;

pub(crate) fn template(deployment: &Deployment, flow: &Flow) -> Template {
    let sender = deployment.host(flow.from);
    let gateway = deployment.port_mac(sender.at, deployment.host_port(sender.id));
    let to =
        if flow.destination.is_multicast() { Mac::of_group(flow.destination) } else { gateway };
    let mut layers = Layers::new(sender.mac().0, to.0, Ip::new(flow.source, flow.destination));
    (layers.ip.traffic_class, layers.ip.ttl) = (flow.dscp << 2, Flow::TTL);
    layers.ports = [flow.source_port, flow.port];
    let headers = if flow.source.is_ipv4() { 42 } else { 62 };
    Template::new(&layers, headers + usize::from(flow.size) + CHECK_LEN)
        .expect("the reader has checked the flow")
}

/// The sender, the destination port and the payload of a UDP datagram.
pub(crate) fn datagram(frame: &[u8]) -> Option<(SocketAddr, u16, &[u8])> {
    let packet = SlicedPacket::from_ethernet(frame).ok()?;
    let TransportSlice::Udp(udp) = packet.transport? else { return None };
    let source = match packet.net? {
        NetSlice::Ipv4(ip) => ip.header().source_addr().into(),
        NetSlice::Ipv6(ip) => ip.header().source_addr().into(),
        NetSlice::Arp(_) => return None,
    };
    Some((SocketAddr::new(source, udp.source_port()), udp.destination_port(), udp.payload()))
}

/// The first frame of the deployment's flow with this index, as its sender emits it.
pub fn first_frame(deployment: &Deployment, flow: usize) -> Vec<u8> {
    let own = &deployment.flows()[flow];
    template(deployment, own).stamp(Header::new(0, own.start, flow as u8)).into()
}
