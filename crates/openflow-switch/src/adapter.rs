//! The bus module that switches connect to.

use std::{
    collections::BTreeMap,
    io::{self, ErrorKind},
    mem,
    net::SocketAddr,
};

use hitless_bus::{
    Attached, Context, Manifest, Message, Module, Peer, PeerChange, Subscription, SwitchId,
};
use hitless_openflow::{
    Field,
    events::{ADAPTER, Exceptions, Host, HostSeen, Order, View},
};
use mio::Token;

use crate::{
    Local, SECOND,
    local::Knowledge,
    routes::MAX_DESTINATIONS,
    session::Switch,
    sockets::{Connection, Listener},
};

/// Puts OpenFlow 1.3 switches on the bus.
#[derive(Debug)]
pub struct Adapter {
    listener: Listener,
    address: SocketAddr,
    max_switches: usize,
    sessions: BTreeMap<Token, (Connection, Switch)>,
    attached: BTreeMap<SwitchId, Token>,
    /// When to stop retaining the word that each has left.
    departed: BTreeMap<SwitchId, u64>,
    known: Knowledge,
    next_tick: u64,
}

impl Adapter {
    /// How many connections it serves at once, unless told otherwise.
    pub const MAX_SWITCHES: usize = 256;
    /// How many hosts it remembers, unless told otherwise.
    pub const HOST_CACHE: usize = 4096;

    /// Listens for switches, with no local module. The connections are plain TCP, so whoever
    /// reaches the address can pose as a switch.
    ///
    /// # Errors
    /// If the address is taken or not this machine's.
    pub fn bind(address: SocketAddr) -> io::Result<Self> {
        let listener = Listener::bind(address)?;
        Ok(Self {
            address: listener.address()?,
            listener,
            max_switches: Self::MAX_SWITCHES,
            sessions: BTreeMap::new(),
            attached: BTreeMap::new(),
            departed: BTreeMap::new(),
            known: Knowledge::new(Self::HOST_CACHE),
            next_tick: 0,
        })
    }

    /// Adds local modules.
    #[must_use]
    pub fn with(mut self, modules: impl IntoIterator<Item = Local>) -> Self {
        self.known.chosen = modules.into_iter().fold(self.known.chosen, |all, one| all.and(one));
        self
    }

    /// Closes connections beyond this number.
    #[must_use]
    pub fn max_switches(mut self, count: usize) -> Self {
        self.max_switches = count;
        self
    }

    /// Has the local modules remember at most this many hosts.
    #[must_use]
    pub fn host_cache(mut self, count: usize) -> Self {
        self.known.hosts.capacity = count;
        self
    }

    /// Where it listens.
    pub fn address(&self) -> SocketAddr {
        self.address
    }

    fn accept(&mut self, context: &mut Context) {
        // What is left over, or failed, is tried again at the next tick.
        for _ in 0..=self.max_switches {
            match self.listener.accept() {
                Ok((token, connection)) if self.sessions.len() < self.max_switches => {
                    let switch = Switch::new(context.now(), &self.known);
                    self.sessions.insert(token, (connection, switch));
                }
                Err(error) if error.kind() == ErrorKind::WouldBlock => break,
                _ => context.count("connections refused", 1),
            }
        }
    }

    /// Does something for each connection, and closes those for which it fails.
    fn each(
        &mut self,
        context: &mut Context,
        mut job: impl FnMut(
            &mut Connection,
            &mut Switch,
            &mut Knowledge,
            &mut Context,
        ) -> io::Result<()>,
    ) {
        let (mut failed, mut arrived) = (Vec::new(), Vec::new());
        for (&token, (connection, switch)) in &mut self.sessions {
            let was_attached = switch.is_attached();
            failed.extend(
                job(connection, switch, &mut self.known, context).err().map(|e| (token, e)),
            );
            if switch.is_attached() && !was_attached {
                arrived.push((switch.id, token));
            }
        }
        for (id, token) in arrived {
            self.departed.remove(&id);
            let older = self.attached.insert(id, token);
            failed.extend(older.map(|older| (older, io::Error::other("it connected again"))));
        }
        failed.into_iter().for_each(|(token, cause)| self.close(token, &cause, context));
    }

    fn close(&mut self, token: Token, cause: &io::Error, context: &mut Context) {
        let Some((mut connection, mut switch)) = self.sessions.remove(&token) else { return };
        _ = connection.write(&mut switch.channel.outbox);
        context.count("connections closed", 1);
        if !switch.is_attached() {
            return context.warn(format!("{} is not attached: {cause}", connection.peer));
        }
        context.warn(format!("lost switch {} at {}: {cause}", switch.id, connection.peer));
        if self.attached.get(&switch.id) == Some(&token) {
            self.attached.remove(&switch.id);
            self.departed.insert(switch.id, context.now() + Attached::REMEMBERED_FOR);
            context.retain(&Attached { is_connected: false, ..switch.description() });
        }
    }

    fn each_attached(&mut self, mut job: impl FnMut(&mut Switch, &Knowledge)) {
        let switches = self.sessions.values_mut().map(|(_, switch)| switch);
        switches.filter(|switch| switch.is_attached()).for_each(|switch| job(switch, &self.known));
    }

    fn take_order(&mut self, order: &Order, context: &mut Context) {
        // Any other switch may be another adapter's.
        let session = self.attached.get(&order.switch).and_then(|t| self.sessions.get_mut(t));
        if let Some((_, switch)) = session {
            let passed = switch.confirmations.pass(order, &mut switch.channel);
            context.count(passed.err().unwrap_or("orders"), 1);
        }
    }

    fn take_view(&mut self, view: View, context: &mut Context) {
        let (id, Knowledge { views, hosts, .. }) = (view.switch, &mut self.known);
        let is_wanted = views.contains_key(&id) || self.attached.contains_key(&id);
        if !is_wanted && views.len() >= MAX_DESTINATIONS {
            return context.count("views dropped", 1);
        }
        let on_link = |host: &Host| host.switch == id && view.links.contains(&host.port);
        let mistaken = Vec::from_iter(hosts.hosts().filter(on_link));
        mistaken.iter().for_each(|host| hosts.forget(host.mac));
        views.insert(id, view);
        self.each_attached(|switch, known| {
            if switch.id == id {
                switch.follow_view(known);
            }
        });
    }

    fn withdraw_stale_flows(&mut self) {
        for mac in mem::take(&mut self.known.hosts.stale) {
            self.each_attached(|switch, _| switch.withdraw([Field::EthDst(mac)]));
        }
    }
}

impl Module for Adapter {
    fn manifest(&self) -> Manifest {
        let manifest = Manifest::new(ADAPTER, self.address.to_string())
            .subscribe(Subscription::to::<Order>())
            .subscribe(Subscription::to::<View>())
            .subscribe(Subscription::to::<Exceptions>());
        if self.known.chosen.needs_hosts() {
            return manifest.subscribe(Subscription::to::<Host>());
        }
        manifest
    }

    fn start(&mut self, context: &mut Context) {
        if !self.address.ip().is_loopback() {
            context.warn(format!("whoever reaches {} can pose as a switch", self.address));
        }
        if let Err(error) = self.listener.watch(context.waker()) {
            context.fail(error);
        }
    }

    fn handle(&mut self, message: &Message, context: &mut Context) {
        if let Some(order) = message.decode::<Order>() {
            self.take_order(&order, context);
        } else if let Some(view) = message.decode::<View>() {
            self.take_view(view, context);
        } else if let Some(host) = message.decode::<Host>() {
            self.known.hosts.insert(host, false);
            self.each_attached(|switch, known| switch.review(&host, known));
        } else if let Some(list) = message.decode::<Exceptions>()
            && self.known.policy.replace(list)
        {
            if self.known.policy.has_overflowed {
                context.warn("too many exceptions: nothing is decided locally until a restart");
            }
            self.each_attached(Switch::enforce);
        }
        self.withdraw_stale_flows();
    }

    fn handle_peer(&mut self, _: &Peer, change: PeerChange, context: &mut Context) {
        if change == PeerChange::Joined {
            self.known.hosts.news().for_each(|host| context.publish(&HostSeen(host)));
        }
    }

    fn poll_at(&self) -> Option<u64> {
        let has_work = self.sessions.values().any(|(connection, switch)| reads(connection, switch));
        Some(if has_work { 0 } else { self.next_tick })
    }

    fn handle_timeout(&mut self, context: &mut Context) {
        let (now, (ready, is_called)) = (context.now(), self.listener.take_ready());
        for token in ready {
            self.sessions.entry(token).and_modify(|(connection, _)| connection.may_read = true);
        }
        self.each(context, |connection, switch, known, context| {
            if reads(connection, switch) {
                connection.read(|stream| switch.receive(stream, known, context))?;
            }
            Ok(())
        });
        self.withdraw_stale_flows();
        let is_tick = now >= self.next_tick;
        if is_tick {
            self.next_tick = now + SECOND;
            self.each(context, |_, switch, _, _| switch.tick(now));
            for (id, _) in self.departed.extract_if(.., |_, due| *due <= now) {
                context.forget::<Attached>(id.into());
            }
        }
        if is_called || is_tick {
            self.accept(context);
        }
    }

    fn flush(&mut self, context: &mut Context) {
        self.each(context, |connection, Switch { channel, .. }, _, _| {
            channel.finish_burst();
            if channel.is_stuck {
                return Err(io::Error::other("it does not read what it is sent"));
            }
            connection.write(&mut channel.outbox)
        });
    }
}

fn reads(connection: &Connection, switch: &Switch) -> bool {
    connection.may_read && !switch.channel.is_busy()
}
