//! Packets that are wrong, and ports that are full.

use std::collections::BTreeSet;

use hitless_bier::membership::{Error, Querier, Report, query_asks_for, report};
use hitless_topology::strategy::seeded;
use proptest::{collection::vec, prelude::*, sample::Index};

use crate::{
    packets::{self, named, report_of, sealed},
    port::{Event, Port, ip, versions},
};

fn refusal(packet: &[u8]) -> Error {
    let mut port = versions()[usize::from(packet.first() == Some(&0x60))].port();
    let error = port.try_receive(0, packet).unwrap_err();
    assert_eq!(port.run_until(0), []);
    error
}

fn changed(name: &str, at: usize, value: u8) -> Vec<u8> {
    let mut packet = named(name);
    packet[at] = value;
    packet
}

#[test]
fn each_fault_is_named() {
    for (name, at, value, error) in [
        ("igmpv3_join", 9, 17, Error::NotMembership),
        ("igmpv3_join", 8, 64, Error::HopLimit(64)),
        ("igmpv3_join", 6, 0x20, Error::Fragment),
        ("igmpv3_join", 12, 224, Error::Sender(ip("224.0.0.2"))),
        ("igmpv3_join", 31, 2, Error::Malformed("IGMP message")),
        ("igmpv3_join", 35, 1, Error::Malformed("IGMP message")),
        ("igmpv3_source_query", 35, 2, Error::Malformed("IGMP message")),
        ("igmpv2_join", 28, 10, Error::Group(ip("10.1.2.3"))),
        ("igmpv3_source_join", 40, 239, Error::Source(ip("239.9.9.9"))),
        ("mldv2_join", 7, 255, Error::HopLimit(255)),
        ("mldv2_join", 42, 1, Error::NoRouterAlert),
        ("mldv2_join", 8, 0x20, Error::Sender(ip("2080::2"))),
        ("mldv2_join", 55, 2, Error::Malformed("MLD message")),
        ("mldv2_join", 57, 1, Error::Malformed("MLD message")),
        ("mldv1_join", 56, 0x20, Error::Group(ip("200e::123"))),
    ] {
        assert_eq!(refusal(&sealed(changed(name, at, value))), error, "{name}, byte {at}");
    }
    assert_eq!(refusal(&changed("igmpv3_join", 15, 9)), Error::Checksum("IPv4 header"));
    assert_eq!(refusal(&changed("igmpv3_join", 39, 9)), Error::Checksum("IGMP message"));
    assert_eq!(refusal(&changed("mldv2_join", 75, 9)), Error::Checksum("MLD message"));
    let [v4, v6] = versions();
    assert_eq!(v4.port().try_receive(0, &v6.packet("join")), Err(Error::VersionOff(6)));
    assert_eq!(v6.port().try_receive(0, &v4.packet("join")), Err(Error::VersionOff(4)));
}

#[test]
fn a_cut_report_is_refused_and_a_padded_one_is_not() {
    for (name, packet) in packets::all().filter(|(name, _)| name.ends_with("join")) {
        for len in 0..packet.len() {
            for cut in [packet[..len].to_vec(), sealed(packet[..len].to_vec())] {
                let error = refusal(&cut);
                assert!(
                    matches!(error, Error::NotMembership | Error::Malformed(_)),
                    "{name} cut to {len}: {error}"
                );
            }
        }
        let mut port = versions()[usize::from(name.starts_with("mld"))].port();
        port.receive(0, &[&packet[..], &[0xff; 18]].concat());
        assert_eq!(port.querier.channels().count(), 1);
    }
}

#[test]
fn a_host_with_no_address_counts_only_in_ipv4() {
    for (v, unspecified) in versions().into_iter().zip(["0.0.0.0", "::"]) {
        let mut port = v.port();
        port.receive(0, &report(ip(unspecified), Report::Join, v.group).1);
        assert_eq!(port.querier.wants(v.group, v.source), v.group.is_ipv4());
    }
}

#[test]
fn a_full_port_refuses_new_channels_and_refreshes_its_own() {
    for v in versions() {
        let mut port = v.port();
        let sources = v.other_sources(Querier::MAX_CHANNELS);
        port.receive(0, &report_of(&[(5, v.group, &sources)]));
        let one_too_many = report_of(&[(4, v.group, &[]), (1, v.group, &[v.source, sources[0]])]);
        assert_eq!(port.try_receive(100_000, &one_too_many), Err(Error::TooManyGroups));
        assert_eq!(port.querier.channels().count(), Querier::MAX_CHANNELS);
        port.run_until(260_000);
        assert!(port.querier.channels().map(|channel| channel.source).eq([Some(sources[0])]));
    }
}

/// A known packet with a few bytes changed and mostly with good checksums, to get past them.
fn mutant() -> impl Strategy<Value = Vec<u8>> {
    let known: Vec<_> = packets::all().map(|(_, packet)| packet).collect();
    let edits = vec((any::<Index>(), prop_oneof![0..8u8, any::<u8>()]), 0..4);
    let growth = prop_oneof![3 => Just(0), 1 => -24..24isize];
    (prop::sample::select(known), edits, growth, prop::bool::weighted(0.9)).prop_map(
        |(mut packet, edits, growth, seal)| {
            packet.resize(packet.len().saturating_add_signed(growth), 1);
            for (at, value) in edits {
                *at.get_mut(&mut packet) = value;
            }
            if seal { sealed(packet) } else { packet }
        },
    )
}

proptest! {
    #![proptest_config(seeded(2000))]

    #[test]
    fn actions_follow_the_state_whatever_arrives(steps in vec((0..3_000u64, mutant()), 1..40)) {
        let mut port = Port::new("none");
        port.querier = Querier::new(0, "10.0.0.1".parse().ok(), "fe80::1".parse().ok());
        let (mut now, mut joined) = (0, BTreeSet::new());
        for (delay, packet) in steps {
            now += delay;
            let _ = port.try_receive(now, &packet);
            for (_, event) in port.run_until(now) {
                match event {
                    Event::Joined(channel) => prop_assert!(joined.insert(channel)),
                    Event::Left(channel) => prop_assert!(joined.remove(&channel)),
                    Event::Sent(query) => {
                        let general = versions().map(|v| v.group);
                        let mut groups = joined.iter().map(|channel| channel.group).chain(general);
                        prop_assert!(groups.any(|group| query_asks_for(&query, group)));
                    }
                }
            }
            prop_assert!(port.querier.channels().eq(joined.iter().copied()));
        }
        port.run_until(now + 260_000);
        prop_assert_eq!(port.querier.channels().count(), 0);
    }
}
