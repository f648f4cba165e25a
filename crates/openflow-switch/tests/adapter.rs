//! The adapter and a switch that the test plays, for what a real one would not do on demand.

#[allow(dead_code, reason = "the tests with Open vSwitch use the rest")]
mod rig;

use std::{
    io::{Read, Write},
    net::{SocketAddr, TcpStream},
    thread,
    time::{Duration, Instant},
};

use hitless_bus::{Attached, Context, Manifest, Module, Simulation, Subscription, SwitchId};
use hitless_openflow::{
    Action, Envelope, Field, FlowMod, Mac, Match, Message, PacketIn, Port,
    events::{Exceptions, Host, Order, View},
    layout::{Owner, table},
};
use hitless_openflow_switch::{Adapter, Local};
use rig::{PATIENCE, Rig};

const ID: SwitchId = SwitchId(1);
const LINK: u32 = 4;

struct Fake(TcpStream);

impl Fake {
    fn connect(address: SocketAddr) -> Self {
        let socket = TcpStream::connect(address).unwrap();
        socket.set_read_timeout(Some(PATIENCE)).unwrap();
        socket.set_nodelay(true).unwrap();
        Self(socket)
    }

    fn attach(address: SocketAddr) -> Self {
        let mut this = Self::connect(address);
        this.send(0, &Message::Hello { compatible: true });
        this.send(0, &Message::Features { datapath: ID.0 });
        let ports = (1..=LINK).map(|number| Port::new(number, Mac::default(), "port"));
        this.send(0, &Message::Ports(ports.collect(), false));
        // The first round answers the barrier, and the second takes what follows from that.
        this.received();
        this.received();
        this
    }

    fn send(&mut self, xid: u32, message: &Message<'_>) {
        let mut bytes = Vec::new();
        message.emit(xid, &mut bytes).unwrap();
        self.0.write_all(&bytes).unwrap();
    }

    fn next(&mut self) -> Vec<u8> {
        let mut bytes = vec![0; 8];
        self.0.read_exact(&mut bytes).unwrap();
        bytes.resize(u16::from_be_bytes([bytes[2], bytes[3]]).into(), 0);
        self.0.read_exact(&mut bytes[8..]).unwrap();
        bytes
    }

    /// Reads up to a message, answers barriers on the way, and returns the flow-mods.
    fn read_until(&mut self, last: &Message<'_>) -> Vec<FlowMod> {
        let mut changes = Vec::new();
        loop {
            let bytes = self.next();
            let envelope = Envelope::all(&bytes).next().unwrap();
            let message = envelope.parse().unwrap();
            match &message {
                Message::BarrierRequest => self.send(envelope.xid(), &Message::BarrierReply),
                Message::FlowMod(change) => changes.push(change.clone()),
                _ => {}
            }
            if message == *last {
                return changes;
            }
        }
    }

    /// The flow-mods that follow from what this switch has sent.
    fn received(&mut self) -> Vec<FlowMod> {
        self.send(0, &Message::EchoRequest(b"end"));
        self.read_until(&Message::EchoReply(b"end"))
    }

    /// Those that follow from what has been published.
    fn ordered(&mut self, rig: &Rig) -> Vec<FlowMod> {
        rig.publish(Order::new(ID, Owner::POLICY).barrier());
        self.read_until(&Message::BarrierRequest)
    }

    /// Says whether the adapter installs a flow for the packet.
    fn is_answered(&mut self, in_port: u32, from: u8, to: u8) -> bool {
        let frame = [&mac(to).0[..], &mac(from).0, &[0x88, 0xb5]].concat();
        let mut packet = PacketIn::new(in_port, &frame);
        packet.table = table::HOSTS;
        self.send(0, &Message::PacketIn(packet));
        self.received().iter().any(|change| matches!(change, FlowMod::Add(_)))
    }

    fn await_close(mut self) {
        if let Err(error) = self.0.read_to_end(&mut Vec::new()) {
            assert_eq!(error.kind(), std::io::ErrorKind::ConnectionReset);
        }
    }
}

fn mac(host: u8) -> Mac {
    Mac([2, 0, 0, 0, 0, host])
}

fn withdrawal(field: Field) -> FlowMod {
    Owner::AUTONOMOUS.delete(Match::new([field]))
}

fn start(configure: impl FnOnce(Adapter) -> Adapter) -> (Rig, Fake, SocketAddr) {
    let adapter = configure(Adapter::bind(([127, 0, 0, 1], 0).into()).unwrap());
    let address = adapter.address();
    let (rig, switch) = (Rig::start(adapter), Fake::attach(address));
    assert_eq!(rig.await_switch(ID.0).ports.len(), 4);
    (rig, switch, address)
}

fn autonomous(cache: usize) -> (Rig, Fake) {
    let (rig, mut switch, _) = start(|it| it.with([Local::Autonomous]).host_cache(cache));
    assert!(!switch.is_answered(1, 1, 2) && !switch.is_answered(2, 2, 1), "it has no view yet");
    rig.publish(&View { switch: ID, links: vec![LINK], routes: vec![] });
    switch.ordered(&rig);
    assert!(!switch.is_answered(1, 1, 2) && switch.is_answered(2, 2, 1));
    (rig, switch)
}

#[test]
fn what_cannot_be_decided_goes_to_the_bus() {
    let (rig, mut switch) = autonomous(8);
    assert!(!switch.is_answered(1, 1, 1), "back out of the same port");
    assert!(!switch.is_answered(3, 2, 1), "the sender is known elsewhere");
    assert!(switch.is_answered(LINK, 7, 1));
    assert!(!switch.is_answered(1, 1, 7), "nobody is learned on a link");
    rig.hear(|heard| (heard.packets.len() == 6).then_some(()));
    let seen = rig.hear(|heard| Some(Vec::from_iter(heard.hosts.iter().map(|seen| seen.0.mac))));
    assert_eq!(seen, [mac(1), mac(2)]);
    assert_eq!(rig.stop()("packets answered locally"), 2);
}

#[test]
fn exceptions_and_moves_withdraw_decisions() {
    let (rig, mut switch) = autonomous(8);
    rig.publish(&Exceptions { policy: 1, hosts: vec![], ports: vec![(ID, 2)] });
    let expected = [Field::InPort(2), Field::EthDst(mac(2))].map(withdrawal);
    let (cookie, matching) = (Owner::AUTONOMOUS.cookie(1), Match::default());
    let from_anywhere = FlowMod::Delete { cookie, mask: u64::MAX, matching };
    assert_eq!(switch.ordered(&rig), [&[from_anywhere][..], &expected].concat());
    assert!(!switch.is_answered(1, 1, 2) && !switch.is_answered(2, 2, 1));
    assert!(switch.is_answered(3, 3, 1));

    rig.publish(&Exceptions { policy: 1, ..Exceptions::default() });
    rig.publish(&Host { mac: mac(2), switch: ID, port: 3, ipv4: None });
    assert_eq!(switch.ordered(&rig), [withdrawal(Field::EthDst(mac(2)))]);
    assert!(switch.is_answered(3, 2, 1));

    rig.publish(&Exceptions { policy: 2, hosts: vec![mac(9); 20_000], ports: vec![] });
    assert_eq!(switch.ordered(&rig), [Owner::AUTONOMOUS.delete(Match::default())]);
    assert!(!switch.is_answered(3, 2, 1), "a list that does not fit excepts everyone");
}

#[test]
fn the_cache_forgets_the_host_that_was_used_longest_ago() {
    let (rig, mut switch) = autonomous(2);
    rig.publish(&Host { mac: mac(3), switch: ID, port: 3, ipv4: None });
    assert_eq!(switch.ordered(&rig), [withdrawal(Field::EthDst(mac(2)))]);
    assert!(switch.is_answered(1, 1, 3) && !switch.is_answered(1, 1, 2));
}

#[test]
fn bad_messages_are_counted_and_only_lost_framing_ends_the_connection() {
    let (rig, mut switch, _) = start(|adapter| adapter);
    // An unknown type, another version, and a packet-in with no body, in two pieces.
    switch.0.write_all(&[4, 99, 0, 8, 0, 0, 0, 0, 1, 2, 0, 8, 0, 0, 0, 0, 4, 10, 0]).unwrap();
    switch.0.write_all(&[8, 0, 0, 0, 0]).unwrap();
    switch.send(0, &Message::PacketIn(PacketIn::new(1, b"short")));
    rig.publish(Order::new(ID, Owner::POLICY).packet_out(1, vec![], &[0; 70_000]));
    switch.ordered(&rig);
    switch.received();
    switch.0.write_all(&[4, 0, 0, 3]).unwrap();
    switch.await_close();
    rig.hear(|heard| heard.attached.iter().find(|one| !one.is_connected).map(drop));
    let counter = rig.stop();
    assert_eq!([counter("malformed or unknown messages"), counter("malformed orders")], [5, 1]);
}

#[test]
fn connections_are_limited_and_a_newer_one_replaces_the_older() {
    let (rig, first, address) = start(|adapter| adapter.max_switches(2));
    let mut old_version = Fake::connect(address);
    old_version.next();
    Fake::connect(address).await_close();
    old_version.0.write_all(&[1, 0, 0, 8, 0, 0, 0, 0]).unwrap();
    old_version.await_close();
    let mut second = Fake::attach(address);
    first.await_close();
    second.ordered(&rig);
    assert!(rig.hear(|heard| Some(heard.attached.iter().all(|one| one.is_connected))));
    assert_eq!(rig.stop()("connections refused"), 1);
}

#[test]
fn a_switch_that_does_not_read_loses_orders() {
    let (rig, mut switch, _) = start(|adapter| adapter);
    let mut order = Order::new(ID, Owner::POLICY);
    order.packet_out(1, vec![Action::Output(2)], &[0; 60_000]);
    for _ in 0..1000 {
        rig.publish(&order);
    }
    switch.received();
    let counter = rig.stop();
    assert!(counter("orders dropped") > 0 && counter("orders") > 0);
    assert_eq!(counter("connections closed"), 0);
}

/// Counts the switches that it is told of.
struct Latecomer(usize);

impl Module for Latecomer {
    fn manifest(&self) -> Manifest {
        Manifest::new("latecomer", "test").subscribe(Subscription::to::<Attached>())
    }

    fn handle(&mut self, _: &hitless_bus::Message, _: &mut Context) {
        self.0 += 1;
    }
}

#[test]
fn a_switch_that_has_left_is_forgotten() {
    let adapter = Adapter::bind(([127, 0, 0, 1], 0).into()).unwrap();
    let (address, mut bus, end) = (adapter.address(), Simulation::new(), Instant::now() + PATIENCE);
    bus.add(adapter);
    let switch = thread::spawn(move || drop(Fake::attach(address)));
    while bus.take::<Attached>().iter().all(|one| one.is_connected) {
        assert!(Instant::now() < end, "the switch has not come and gone");
        thread::sleep(Duration::from_millis(2));
        bus.settle();
    }
    switch.join().unwrap();
    let mut known_after = |wait| {
        bus.run_for(wait);
        let latecomer = bus.add(Latecomer(0));
        bus.settle();
        bus.module::<Latecomer>(latecomer).0
    };
    assert_eq!(
        [Attached::REMEMBERED_FOR / 2, Attached::REMEMBERED_FOR].map(&mut known_after),
        [1, 0]
    );
}
