//! The hosts' ordinary UDP sockets, which send and receive a deployment's flows and events.

use std::{
    collections::BTreeSet,
    io,
    net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr, UdpSocket},
    os::fd::OwnedFd,
};

use hitless_deployment::{Deployment, Flow, HostId};
use hitless_p4tg::Header;
use hitless_traffic::Meters;
use rustix::{
    buffer::spare_capacity,
    event::{Timespec, epoll},
    io::Errno,
    net::{self, AddressFamily, SocketFlags, SocketType, sockopt},
    process::{Resource, Rlimit, getrlimit, setrlimit},
};

use crate::{Error, Lab, error::Context, record::place_of};

const BUFFER_BYTES: usize = 8 << 20;
const PATIENCE: Timespec = Timespec { tv_sec: 0, tv_nsec: 10_000_000 };
/// The most packets from one socket before the others get their turn.
const BATCH: usize = 64;

pub(crate) struct Hosts {
    /// Each flow's sender, and then the receivers. A sender's port may be another flow's too.
    sockets: Vec<((HostId, u16), UdpSocket)>,
    ready: OwnedFd,
    _memberships: Vec<UdpSocket>,
}

impl Hosts {
    pub(crate) fn new(lab: &Lab, deployment: &Deployment) -> Result<Self, Error> {
        // If this fails and there are many flows, the error below says why.
        let most = getrlimit(Resource::Nofile).maximum;
        _ = setrlimit(Resource::Nofile, Rlimit { current: most, maximum: most });
        let open = |host: HostId, socket: &(dyn Fn() -> io::Result<UdpSocket> + Sync)| {
            let step = format_args!("open a socket on {}", deployment.host(host).name);
            lab.namespace(place_of(host, deployment))?.run(socket).to(step)
        };
        let (mut sockets, mut ports, mut groups) = (Vec::new(), BTreeSet::new(), BTreeSet::new());
        for flow in deployment.flows() {
            sockets.push(((flow.from, flow.source_port), open(flow.from, &|| sender(flow))?));
            for &host in &flow.receivers {
                ports.insert((host, SocketAddr::new(any(flow.destination), flow.port)));
                if flow.destination.is_multicast() && !flow.joiners.contains(&host) {
                    groups.insert((host, flow.destination));
                }
            }
        }
        for &sink in deployment.detects().iter().flat_map(|detect| detect.detection.sinks.keys()) {
            let address = SocketAddr::new(any(sink.ip()), sink.port());
            ports.extend(deployment.host_of_sink(sink).map(|host| (host, address)));
        }
        for (host, address) in ports {
            sockets.push(((host, address.port()), open(host, &|| bound(address))?));
        }
        let memberships = groups.into_iter().map(|(host, group)| open(host, &|| join(group)));
        let ready = epoll::create(epoll::CreateFlags::CLOEXEC).to("watch the sockets")?;
        for (place, (_, socket)) in (0..).zip(&sockets) {
            epoll::add(&ready, socket, epoll::EventData::new_u64(place), epoll::EventFlags::IN)
                .to("watch the sockets")?;
        }
        Ok(Self { sockets, ready, _memberships: memberships.collect::<Result<_, _>>()? })
    }

    /// A packet that the host's kernel refuses is lost like any other.
    pub(crate) fn send(&self, index: usize, flow: &Flow, header: Header) {
        let mut payload = header.to_bytes().to_vec();
        payload.resize(flow.size.into(), 0);
        _ = self.sockets[index].1.send_to(&payload, (flow.destination, flow.port));
    }

    /// Waits a moment for packets, and hands over the start of each, with its sender and receiver.
    pub(crate) fn receive(
        &self,
        mut deliver: impl FnMut(SocketAddr, (HostId, u16), &[u8]),
    ) -> io::Result<()> {
        let (mut ready, mut start) = (Vec::with_capacity(BATCH), [0; Meters::PAYLOAD_READ]);
        match epoll::wait(&self.ready, spare_capacity(&mut ready), Some(&PATIENCE)) {
            Ok(_) | Err(Errno::INTR) => {}
            Err(error) => return Err(error.into()),
        }
        for (to, socket) in ready.iter().map(|event| &self.sockets[event.data.u64() as usize]) {
            for _ in 0..BATCH {
                let Ok((length, from)) = socket.recv_from(&mut start) else { break };
                deliver(from, *to, &start[..length]);
            }
        }
        Ok(())
    }
}

fn any(like: IpAddr) -> IpAddr {
    if like.is_ipv4() { Ipv4Addr::UNSPECIFIED.into() } else { Ipv6Addr::UNSPECIFIED.into() }
}

fn bound(address: SocketAddr) -> io::Result<UdpSocket> {
    let family = if address.is_ipv4() { AddressFamily::INET } else { AddressFamily::INET6 };
    let flags = SocketFlags::CLOEXEC | SocketFlags::NONBLOCK;
    let socket = net::socket_with(family, SocketType::DGRAM, flags, None)?;
    sockopt::set_socket_reuseaddr(&socket, true)?;
    sockopt::set_socket_recv_buffer_size_force(&socket, BUFFER_BYTES)
        .or_else(|_| sockopt::set_socket_recv_buffer_size(&socket, BUFFER_BYTES))?;
    if address.is_ipv6() {
        sockopt::set_ipv6_v6only(&socket, true)?;
    }
    net::bind(&socket, &address)?;
    Ok(socket.into())
}

fn sender(flow: &Flow) -> io::Result<UdpSocket> {
    let socket = bound(SocketAddr::new(flow.source, flow.source_port))?;
    if flow.source.is_ipv4() {
        socket.set_ttl(Flow::TTL.into())?;
        socket.set_multicast_ttl_v4(Flow::TTL.into())?;
        sockopt::set_ip_tos(&socket, flow.dscp << 2)?;
    } else {
        sockopt::set_ipv6_unicast_hops(&socket, Some(Flow::TTL))?;
        sockopt::set_ipv6_multicast_hops(&socket, Flow::TTL.into())?;
        sockopt::set_ipv6_tclass(&socket, (flow.dscp << 2).into())?;
    }
    Ok(socket)
}

/// The host is in the group, with all its sockets, for as long as this one is open.
pub(crate) fn join(group: IpAddr) -> io::Result<UdpSocket> {
    let socket = UdpSocket::bind((any(group), 0))?;
    match group {
        IpAddr::V4(group) => socket.join_multicast_v4(&group, &Ipv4Addr::UNSPECIFIED),
        IpAddr::V6(group) => socket.join_multicast_v6(&group, 0),
    }
    .map(|()| socket)
}
