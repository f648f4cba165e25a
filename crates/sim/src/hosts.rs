//! The end stations: they send flows, measure them, and join groups.

use std::{collections::BTreeSet, net::IpAddr};

use etherparse::{EtherType, Ethernet2Header};
use hitless_bier::membership::{self, Report};
use hitless_deployment::{Deployment, HostId};
use hitless_target::Mac;

use crate::{FlowOutcome, measure::Meter, traffic::Stamp};

#[derive(Debug)]
pub(crate) struct Hosts<'a> {
    deployment: &'a Deployment,
    /// For each flow, one for each of its receivers.
    meters: Vec<Vec<Meter<'a>>>,
    joined: BTreeSet<(HostId, IpAddr)>,
}

impl<'a> Hosts<'a> {
    pub(crate) fn new(deployment: &'a Deployment) -> Self {
        let meters = deployment
            .flows()
            .iter()
            .map(|flow| flow.receivers.iter().map(|_| Meter::new(flow)).collect());
        Self { deployment, meters: meters.collect(), joined: BTreeSet::new() }
    }

    /// The next frame of a flow.
    pub(crate) fn send(&mut self, now: u64, index: usize, sequence: u64) -> Vec<u8> {
        let flow = &self.deployment.flows()[index];
        for (meter, host) in self.meters[index].iter_mut().zip(&flow.receivers) {
            meter.sent(
                !flow.joiners.contains(host) || self.joined.contains(&(*host, flow.destination)),
            );
        }
        Stamp { flow: index as u32, sequence: sequence as u32, sent_at: now }.frame(self.deployment)
    }

    /// Takes in a frame, and returns the frames that answer it.
    pub(crate) fn receive(&mut self, now: u64, host: HostId, frame: &[u8]) -> Vec<Vec<u8>> {
        if let Some(stamp) = Stamp::read(frame) {
            let flow = self.deployment.flows().get(stamp.flow as usize);
            if let Some(place) = flow.and_then(|flow| flow.receivers.binary_search(&host).ok()) {
                let delay = now.saturating_sub(stamp.sent_at);
                self.meters[stamp.flow as usize][place].received(stamp.sequence.into(), delay);
            }
            return Vec::new();
        }
        let packet = frame.get(Ethernet2Header::LEN..).unwrap_or_default();
        let asked = self.joined.iter().filter(|(member, group)| {
            *member == host && membership::query_asks_for(packet, *group)
        });
        asked.map(|&(_, group)| self.report(host, group, Report::Current)).collect()
    }

    /// Joins or leaves a group, and returns the frame that says so.
    pub(crate) fn set_member(&mut self, host: HostId, group: IpAddr, is_member: bool) -> Vec<u8> {
        _ = if is_member {
            self.joined.insert((host, group))
        } else {
            self.joined.remove(&(host, group))
        };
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

    pub(crate) fn finish(self) -> Vec<FlowOutcome> {
        let flows = self.meters.into_iter().zip(self.deployment.flows()).enumerate();
        let outcomes = flows.flat_map(|(index, (meters, flow))| {
            meters
                .into_iter()
                .zip(&flow.receivers)
                .map(move |(meter, &host)| meter.finish(index, host))
        });
        outcomes.collect()
    }
}
