//! The end stations: they send flows, measure them, and join groups.

use std::net::IpAddr;

use etherparse::{EtherType, Ethernet2Header};
use hitless_bier::membership::{self, Report};
use hitless_deployment::{Deployment, HostId};
use hitless_p4tg::Template;
use hitless_target::Mac;
use hitless_traffic::Meters;

use crate::traffic;

#[derive(Debug)]
pub(crate) struct Hosts<'a> {
    deployment: &'a Deployment,
    pub(crate) meters: Meters<'a>,
    /// For each flow.
    templates: Vec<Template>,
    /// The frames of no flow, with when and where they arrived. `None` unless they are wanted.
    pub(crate) arrivals: Option<Vec<(u64, HostId, Vec<u8>)>>,
}

impl<'a> Hosts<'a> {
    pub(crate) fn new(deployment: &'a Deployment) -> Self {
        let templates = deployment.flows().iter().map(|flow| traffic::template(deployment, flow));
        Self {
            deployment,
            meters: Meters::new(deployment),
            templates: templates.collect(),
            arrivals: None,
        }
    }

    /// The next frame of a flow.
    pub(crate) fn send(&mut self, now: u64, flow: usize) -> Vec<u8> {
        self.templates[flow].stamp(self.meters.send(now, flow)).into()
    }

    /// Takes in a frame, and returns the frames that answer it.
    pub(crate) fn receive(&mut self, now: u64, host: HostId, frame: &[u8]) -> Vec<Vec<u8>> {
        if let Some((from, port, payload)) = traffic::datagram(frame)
            && self.meters.receive(now, from, (host, port), payload)
        {
            return Vec::new();
        }
        self.arrivals.iter_mut().for_each(|all| all.push((now, host, frame.into())));
        let packet = frame.get(Ethernet2Header::LEN..).unwrap_or_default();
        let asked =
            self.meters.groups_of(host).filter(|&group| membership::query_asks_for(packet, group));
        asked.map(|group| self.report(host, group, Report::Current)).collect()
    }

    /// Joins or leaves a group, and returns the frame that says so.
    pub(crate) fn set_member(&mut self, host: HostId, group: IpAddr, is_member: bool) -> Vec<u8> {
        self.meters.set_member(host, group, is_member);
        self.report(host, group, if is_member { Report::Join } else { Report::Leave })
    }

    fn report(&self, host: HostId, group: IpAddr, change: Report) -> Vec<u8> {
        let host = self.deployment.host(host);
        let v4 = host
            .addresses
            .iter()
            .map(|own| own.addr())
            .find(|own| own.is_ipv4() && group.is_ipv4());
        let (destination, packet) =
            membership::report(v4.unwrap_or(host.mac().link_local().into()), change, group);
        let ether_type = if group.is_ipv4() { EtherType::IPV4 } else { EtherType::IPV6 };
        let ethernet = Ethernet2Header {
            source: host.mac().0,
            destination: Mac::of_group(destination).0,
            ether_type,
        };
        [&ethernet.to_bytes()[..], &packet].concat()
    }
}
