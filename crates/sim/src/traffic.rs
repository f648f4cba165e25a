//! The packets that hosts send, and how a receiver recognises them.

use std::net::IpAddr;

use etherparse::{
    IpDscp, IpHeaders, IpNumber, Ipv4Header, Ipv6Header, PacketBuilder, SlicedPacket,
    TransportSlice,
};
use hitless_deployment::{Deployment, Flow};
use hitless_target::Mac;

/// The most, since some networks are more than 64 hops across.
const TTL: u8 = 255;

/// The start of each payload. The rest is zero.
pub(crate) struct Stamp {
    pub(crate) flow: u32,
    pub(crate) sequence: u32,
    pub(crate) sent_at: u64,
}

impl Stamp {
    pub(crate) fn frame(&self, deployment: &Deployment) -> Vec<u8> {
        let flow = &deployment.flows()[self.flow as usize];
        let mut payload = vec![0; flow.size.into()];
        payload[..4].copy_from_slice(&self.flow.to_be_bytes());
        payload[4..8].copy_from_slice(&self.sequence.to_be_bytes());
        payload[8..16].copy_from_slice(&self.sent_at.to_be_bytes());
        let sender = deployment.host(flow.from);
        let gateway = deployment.port_mac(sender.at, deployment.host_port(sender.id));
        let to =
            if flow.destination.is_multicast() { Mac::of_group(flow.destination) } else { gateway };
        let builder = PacketBuilder::ethernet2(sender.mac().0, to.0)
            .ip(ip_header(flow))
            .udp(flow.source_port, flow.port);
        let mut frame = Vec::with_capacity(builder.size(payload.len()));
        builder.write(&mut frame, &payload).expect("a flow's packets fit the MTU");
        frame
    }

    pub(crate) fn read(frame: &[u8]) -> Option<Self> {
        let TransportSlice::Udp(udp) = SlicedPacket::from_ethernet(frame).ok()?.transport? else {
            return None;
        };
        let (flow, rest) = udp.payload().split_first_chunk()?;
        let (sequence, rest) = rest.split_first_chunk()?;
        Some(Self {
            flow: u32::from_be_bytes(*flow),
            sequence: u32::from_be_bytes(*sequence),
            sent_at: u64::from_be_bytes(*rest.first_chunk()?),
        })
    }
}

/// The first frame of the deployment's flow with this index, as its sender emits it.
pub fn first_frame(deployment: &Deployment, flow: usize) -> Vec<u8> {
    Stamp { flow: flow as u32, sequence: 0, sent_at: deployment.flows()[flow].start }
        .frame(deployment)
}

fn ip_header(flow: &Flow) -> IpHeaders {
    match (flow.source, flow.destination) {
        (IpAddr::V4(source), IpAddr::V4(destination)) => {
            let header = Ipv4Header {
                dscp: IpDscp::try_new(flow.dscp).unwrap_or_default(),
                time_to_live: TTL,
                protocol: IpNumber::UDP,
                source: source.octets(),
                destination: destination.octets(),
                ..Default::default()
            };
            IpHeaders::Ipv4(header, Default::default())
        }
        (IpAddr::V6(source), IpAddr::V6(destination)) => {
            let header = Ipv6Header {
                traffic_class: flow.dscp << 2,
                hop_limit: TTL,
                source: source.octets(),
                destination: destination.octets(),
                ..Default::default()
            };
            IpHeaders::Ipv6(header, Default::default())
        }
        _ => unreachable!("a flow's addresses are of one version"),
    }
}
