//! Makes a deployment's events happen in a lab.

use std::{collections::BTreeMap, collections::BTreeSet, io, net::IpAddr, net::UdpSocket};

use hitless_deployment::{Attachment, Change, Deployment, HostId};
use hitless_linux::netlink::Netlink;
use hitless_topology::{LinkId, NodeId};

use crate::{
    Error, Lab, cables,
    error::Context,
    hosts,
    protocol::{Remote, Request},
    record::place_of,
};

/// What has failed, and who has joined what.
pub(crate) struct Changes<'a> {
    lab: &'a Lab,
    deployment: &'a Deployment,
    /// Indexed by node.
    kernels: Vec<Netlink>,
    cut_links: BTreeSet<LinkId>,
    stopped_nodes: BTreeSet<NodeId>,
    memberships: BTreeMap<(HostId, IpAddr), UdpSocket>,
}

impl<'a> Changes<'a> {
    pub(crate) fn new(lab: &'a Lab, deployment: &'a Deployment) -> Result<Self, Error> {
        let open =
            |node: NodeId| lab.namespace(node.index())?.run(Netlink::open).to("reach the kernel");
        Ok(Self {
            lab,
            deployment,
            kernels: deployment.topology().node_ids().map(open).collect::<Result<_, _>>()?,
            cut_links: BTreeSet::new(),
            stopped_nodes: BTreeSet::new(),
            memberships: BTreeMap::new(),
        })
    }

    pub(crate) fn make(&mut self, change: Change) -> Result<(), Error> {
        match change {
            Change::LinkDown(link) => self.set_link(link, true, false),
            Change::LinkSilent(link) => self.set_link(link, false, true),
            Change::LinkUp(link) => self.set_link(link, false, false),
            Change::NodeDown(node) | Change::NodeUp(node) => {
                set(&mut self.stopped_nodes, node, change == Change::NodeDown(node));
                self.deployment.ports(node).try_for_each(|port| self.refresh(node, port.1))
            }
            Change::Join(host, group) => {
                let namespace = self.lab.namespace(place_of(host, self.deployment))?;
                let socket = namespace.run(|| hosts::join(group));
                socket.map(|socket| _ = self.memberships.insert((host, group), socket))
            }
            Change::Leave(host, group) => Ok(_ = self.memberships.remove(&(host, group))),
            Change::Set(node, variable, value) => {
                let name = self.deployment.variable_name(node, variable).into();
                Remote::new(&self.lab.home, node.index()).ask(&Request::SetVariable(name, value))
            }
            _ => Err(io::ErrorKind::Unsupported.into()),
        }
        .to(format_args!("play \"{}\"", change.describe(self.deployment)))
    }

    fn set_link(&mut self, id: LinkId, is_cut: bool, is_silent: bool) -> io::Result<()> {
        let topology = self.deployment.topology();
        let link = topology.link(id);
        let silence = || {
            let mut switches =
                [link.from, link.to].into_iter().filter(|&end| !topology.node(end).is_lan);
            switches.try_for_each(|end| {
                let request = Request::Silence(self.deployment.link_port(end, id), is_silent);
                Remote::new(&self.lab.home, end.index()).ask(&request)
            })
        };
        // A link that goes from one failure to the other must not work in between.
        if is_silent {
            silence()?;
        }
        set(&mut self.cut_links, id, is_cut);
        self.refresh(link.from, Attachment::Link(id))?;
        if is_silent { Ok(()) } else { silence() }
    }

    /// A link is cut at its first end, and the other loses its carrier.
    fn refresh(&self, node: NodeId, port: Attachment) -> io::Result<()> {
        let is_cut = matches!(port, Attachment::Link(link)
            if self.cut_links.contains(&link) && self.deployment.topology().link(link).from == node);
        let is_up = !is_cut && !self.stopped_nodes.contains(&node);
        self.kernels[node.index()].set_up(&cables::interface(port), is_up)
    }
}

fn set<T: Ord>(set: &mut BTreeSet<T>, item: T, is_in: bool) {
    _ = if is_in { set.insert(item) } else { set.remove(&item) };
}
