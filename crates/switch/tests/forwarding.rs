//! One switch, frame by frame. Expected frames are built by etherparse and by hand.

mod common;

use std::net::Ipv4Addr;

use common::{Buffer, EDGE, LEFT, RIGHT, config, ipv4, ipv6};
use etherparse::{Ipv4Header, SlicedPacket};
use hitless_switch::{Switch, flow_branch};
use hitless_target::{ConfigError, Destination, DropReason, IpNet, NeighbourId, PortId};
use hitless_topology::strategy::seeded;
use proptest::{collection::vec, prelude::*, sample::Index};

fn switch() -> Switch {
    Switch::new(config()).unwrap()
}

/// What the switch does with a frame, which is always exactly one thing.
fn pass(switch: &mut Switch, port: PortId, frame: &[u8]) -> Result<(PortId, Vec<u8>), DropReason> {
    let before = switch.counters();
    let mut sent = Vec::new();
    switch.receive(0, port, frame, &mut sent);
    let after = switch.counters();
    let dropped = after.drops().filter(|&(reason, count)| count > before.dropped(reason));
    let mut results: Vec<_> =
        sent.into_iter().map(Ok).chain(dropped.map(|drop| Err(drop.0))).collect();
    assert_eq!(results.len(), 1);
    results.remove(0)
}

/// The frame as the switch addresses it to the neighbour at a port.
fn sent(port: PortId, frame: Vec<u8>) -> Result<(PortId, Vec<u8>), DropReason> {
    let n = port.0 as u8;
    Ok((port, [&[2, 0, 0, 0, 1, n, 2, 0, 0, 0, 0, n], &frame[12..]].concat()))
}

/// The frame under labels, for the left port.
fn labelled(labels: &[u32], reroutes: u32, ttl: u32, frame: &[u8]) -> Vec<u8> {
    let entry = |(index, label): (usize, &u32)| {
        (label << 12 | reroutes << 9 | u32::from(index + 1 == labels.len()) << 8 | ttl)
            .to_be_bytes()
    };
    let entries: Vec<_> = labels.iter().enumerate().flat_map(entry).collect();
    [&[2, 0, 0, 0, 0, 1, 2, 0, 0, 0, 1, 1, 0x88, 0x47], &entries[..], &frame[14..]].concat()
}

fn edited(mut frame: Vec<u8>, edit: impl FnOnce(&mut Ipv4Header)) -> Vec<u8> {
    let mut header = Ipv4Header::from_slice(&frame[14..]).unwrap().0;
    edit(&mut header);
    header.header_checksum = header.calc_header_checksum();
    frame.splice(14..34, header.to_bytes());
    frame
}

#[test]
fn a_packet_leaves_with_one_hop_less() {
    for frame in [ipv4, ipv6] {
        assert_eq!(pass(&mut switch(), EDGE, &frame(7, 64, 1)), sent(LEFT, frame(7, 63, 1)));
        assert_eq!(pass(&mut switch(), EDGE, &frame(7, 2, 1)), sent(LEFT, frame(7, 1, 1)));
        assert_eq!(pass(&mut switch(), EDGE, &frame(7, 1, 1)), Err(DropReason::TtlExpired));
    }
}

#[test]
fn the_checksum_is_right_whatever_it_was() {
    let mut switch = switch();
    for id in 0..=u16::MAX {
        let frame = |ttl| edited(ipv4(7, ttl, 1), |header| header.identification = id);
        assert_eq!(pass(&mut switch, EDGE, &frame(64)), sent(LEFT, frame(63)));
    }
}

#[test]
fn a_failed_next_hop_sends_the_packet_to_the_backup_under_labels() {
    for frame in [ipv4, ipv6] {
        for fail in [
            |s: &mut Switch| s.set_port_up(LEFT, false),
            |s: &mut Switch| s.set_neighbour_up(NeighbourId(1), false),
        ] {
            let mut switch = switch();
            fail(&mut switch);
            switch.configure(config()).unwrap();
            let expected = labelled(&[0x10009, 0x10007], 1, 63, &frame(7, 64, 1));
            assert_eq!(pass(&mut switch, EDGE, &frame(7, 64, 1)), sent(RIGHT, expected));
            assert_eq!(switch.counters().rerouted, 1);
        }
    }
}

#[test]
fn each_kind_of_label_is_followed() {
    let inner = ipv4(7, 64, 1);
    let cases: [(&[u32], PortId, &[u32]); 5] = [
        (&[0x10007], LEFT, &[0x10007]),
        (&[0x10000, 0x10007], LEFT, &[0x10007]),
        (&[0x20005, 0x10007], RIGHT, &[0x10007]),
        (&[0x40000, 0x10007], RIGHT, &[0x40000, 0x10007]),
        (&[0x40001, 0x10007], RIGHT, &[0x10007]),
    ];
    for (before, port, after) in cases {
        let result = pass(&mut switch(), LEFT, &labelled(before, 1, 50, &inner));
        assert_eq!(result, sent(port, labelled(after, 1, 49, &inner)));
    }
}

#[test]
fn the_host_gets_its_dscp_and_ecn_back() {
    let marked = |ttl| {
        edited(ipv4(0, ttl, 1), |header| {
            header.dscp = 46.try_into().unwrap();
            header.ecn = 3.try_into().unwrap();
        })
    };
    assert_eq!(
        pass(&mut switch(), LEFT, &labelled(&[0x10000], 2, 50, &marked(64))),
        sent(EDGE, marked(49))
    );
}

#[test]
fn each_fault_has_its_own_counter() {
    let good = ipv4(7, 64, 1);
    let with = |at: usize, byte| {
        let mut frame = good.clone();
        frame[at] = byte;
        frame
    };
    let mut from_host = labelled(&[0x10007], 0, 9, &good);
    from_host[5] = 0;
    let cases = [
        (PortId(9), good.clone(), DropReason::UnknownPort),
        (EDGE, good[..63].to_vec(), DropReason::Malformed),
        (EDGE, [&good[..14], &ipv6(7, 64, 1)[14..]].concat(), DropReason::Malformed),
        (EDGE, with(5, 9), DropReason::OtherStation),
        (EDGE, with(12, 0x99), DropReason::UnknownProtocol),
        (EDGE, with(19, 9), DropReason::BadChecksum),
        (
            EDGE,
            edited(good.clone(), |header| header.source = [127, 0, 0, 1]),
            DropReason::BadAddress,
        ),
        (EDGE, from_host, DropReason::NotAllowedAtEdge),
        (LEFT, labelled(&[0x10007; 9], 0, 9, &good), DropReason::BadLabels),
        (LEFT, labelled(&[0x10007], 0, 1, &good), DropReason::TtlExpired),
        (
            EDGE,
            edited(good.clone(), |header| header.destination = [11, 0, 0, 1]),
            DropReason::NoRoute,
        ),
        (LEFT, labelled(&[0x40009, 0x10007], 0, 9, &good), DropReason::NoRoute),
        (EDGE, [ipv4(0, 64, 1), vec![0; 1451]].concat(), DropReason::TooBig),
    ];
    for (port, frame, reason) in cases {
        assert_eq!(pass(&mut switch(), port, &frame), Err(reason));
    }

    let mut switch = switch();
    switch.set_port_up(LEFT, false);
    assert_eq!(
        pass(&mut switch, LEFT, &labelled(&[0x10007], 2, 9, &good)),
        Err(DropReason::RerouteLimit)
    );
    assert_eq!(
        pass(&mut switch, LEFT, &labelled(&[0x10007; 8], 1, 9, &good)),
        Err(DropReason::StackFull)
    );
    switch.set_port_up(RIGHT, false);
    assert_eq!(pass(&mut switch, EDGE, &good), Err(DropReason::BackupDown));
    assert_eq!(pass(&mut switch, EDGE, &ipv4(2, 64, 1)), Err(DropReason::NoBackup));
}

#[test]
fn a_host_may_send_only_from_its_subnet() {
    let mut config = config();
    config.ports[0].addresses.push("10.0.0.1/24".parse().unwrap());
    let mut switch = Switch::new(config).unwrap();
    let mut from = |source| {
        pass(&mut switch, EDGE, &edited(ipv4(7, 64, 1), |header| header.source = source)).err()
    };
    let refused = Some(DropReason::BadAddress);
    assert_eq!(
        [[10, 0, 0, 2], [10, 0, 0, 1], [10, 0, 1, 1]].map(&mut from),
        [None, refused, refused]
    );
}

#[test]
fn flows_spread_evenly_and_fragments_stay_together() {
    let mut switch = switch();
    for frame in [ipv4, ipv6] {
        let goes_left =
            |port: &u16| pass(&mut switch, EDGE, &frame(2, 64, *port)).unwrap().0 == LEFT;
        assert!((450..550).contains(&(0..1000).filter(goes_left).count()));
    }
    let fragment = |port| edited(ipv4(2, 64, port), |header| header.more_fragments = true);
    let ports: Vec<_> =
        (0..50).map(|port| pass(&mut switch, EDGE, &fragment(port)).unwrap().0).collect();
    assert_eq!(ports, [ports[0]; 50]);
}

#[test]
fn the_flow_hash_is_the_crc_32_of_zlib() {
    // zlib.crc32(bytes([10, 0, 0, 2, 10, 0, 2, 2, 17, 0, 1, 0, 7]))
    let bytes = [24, 16, 8, 0].map(|rotation| flow_branch(&ipv4(2, 64, 1)[14..], rotation, 256));
    assert_eq!(bytes, [0xbc, 0x81, 0x8b, 0x83].map(Some));
}

#[test]
fn a_faulty_configuration_is_refused_and_the_old_one_stays() {
    let (mut switch, mut faulty) = (switch(), config());
    faulty.neighbours.pop();
    assert_eq!(switch.configure(faulty), Err(ConfigError::UnknownNeighbour(NeighbourId(2))));
    assert_eq!(switch.config(), &config());
}

#[test]
fn forwarding_allocates_nothing() {
    let (mut switch, mut buffer) = (switch(), Buffer([0; 2048]));
    let frames = [
        ipv4(7, 64, 1),
        ipv6(2, 64, 1),
        labelled(&[0x10000, 0x10007], 1, 9, &ipv4(7, 64, 1)),
        vec![0; 9],
    ];
    let allocations = allocation_counter::measure(|| {
        for is_up in [true, false] {
            switch.set_port_up(LEFT, is_up);
            for (frame, port) in frames.iter().zip([EDGE, EDGE, LEFT, LEFT]) {
                switch.receive(0, port, frame, &mut buffer);
            }
        }
    });
    assert_eq!((allocations.count_total, switch.counters().rerouted), (0, 2));
}

proptest! {
    #![proptest_config(seeded(400))]

    #[test]
    fn the_longest_prefix_wins(prefixes in vec((0..64u32, 20..=32u8, 0..3u32), 0..20), default in any::<bool>()) {
        let address = |low: u32| Ipv4Addr::from(0x0b00_0000 + low);
        let mut config = config();
        config.prefixes = (prefixes.into_iter().chain(default.then_some((0, 0, 1))))
            .map(|(low, length, to)| (IpNet::new(address(low).into(), length).unwrap().trunc(), Destination::Host(NeighbourId(to))))
            .collect();
        let mut switch = Switch::new(config.clone()).unwrap();
        for destination in (0..70).map(address) {
            let matches = config.prefixes.iter().filter(|(prefix, _)| prefix.contains(&std::net::IpAddr::from(destination)));
            let expected = matches.max_by_key(|(prefix, _)| prefix.prefix_len()).map(|(_, to)| *to);
            let frame = edited(ipv4(0, 64, 1), |header| header.destination = destination.octets());
            let port = pass(&mut switch, EDGE, &frame).ok().map(|(port, _)| port);
            prop_assert_eq!(port.map(|port| Destination::Host(NeighbourId(port.0.into()))), expected);
        }
    }

    #[test]
    fn a_damaged_frame_is_sent_or_counted(edits in vec((any::<Index>(), any::<u8>()), 0..4), is_left_up in any::<bool>()) {
        let mut switch = switch();
        switch.set_port_up(LEFT, is_left_up);
        for plain in [ipv4(2, 64, 1), ipv6(2, 64, 1), ipv4(7, 64, 1)] {
            for (port, mut frame) in [(LEFT, labelled(&[0x10000, 0x10002], 1, 9, &plain)), (EDGE, plain)] {
                for (at, byte) in &edits {
                    *at.get_mut(&mut frame[12..]) = *byte;
                }
                for length in 0..=frame.len() {
                    if let Ok((_, out)) = pass(&mut switch, port, &frame[..length]) {
                        prop_assert!(out.len().abs_diff(length) <= 8);
                        prop_assert!(!edits.is_empty() || SlicedPacket::from_ethernet(&out).is_ok());
                    }
                }
            }
        }
    }
}
